//! The handler: one request in this process's environment and standard streams.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStringExt;
use std::time::Duration;
use std::{env, thread};

use bytes::Bytes;
use rack::handler::Launch;
use rack::internal::{Seconds, setters};
use rack::{App, BoxApp, Error, Handler, Log};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;
use tokio::task::spawn_blocking;

use super::request::{Dialect, Gateway};
use super::variables::Variables;
use crate::handler_struct::handler_struct;

const DIALECT: Dialect = Dialect { splits_path: true, unannounced_body: false };
/// As much as a pipe holds.
const READ_SIZE: usize = 64 * 1024;

handler_struct! {
    /// The CGI handler (RFC 3875): answers the one request that the web server started this process
    /// for.
    ///
    /// ```no_run
    /// # #[tokio::main] async fn main() -> rack::Result<()> {
    /// rack_server::Cgi::new().serve(rack::app_fn(async |_| "Hello, World!")).await
    /// # }
    /// ```
    ///
    /// The app runs on the caller's runtime, so `block_in_place` needs a multi-threaded one.
    ///
    /// It takes standard output for the response: whatever the process prints from then on goes to
    /// standard error. It also catches SIGTERM, with which web servers end a script, so that finish
    /// callbacks still run.
    Cgi {
        #[serde(deserialize_with = "Seconds::read")]
        body_timeout: Duration = Duration::from_secs(30),
        max_body_size: u64 = 10 * 1024 * 1024 * 1024,
    }
}

impl Cgi {
    setters! {
        /// How long the app waits for more of the request body. Default: 30 s.
        fn body_timeout(timeout: Duration) => Seconds::clamp(timeout);

        /// The most bytes in the request's body. Default: 10 GiB.
        fn max_body_size(bytes: u64);
    }

    /// Answers the request.
    ///
    /// # Errors
    ///
    /// If no web server started this process, or if the response had to be broken off.
    pub async fn serve(self, app: impl App) -> Result<(), Error> {
        self.run(app.boxed(), Launch::new("", 0)).await
    }
}

/// The launch's host and port are not used.
impl Handler for Cgi {
    async fn run(self, app: BoxApp, launch: Launch) -> Result<(), Error> {
        let variables =
            env::vars_os().map(|(name, value)| (name.into_vec().into(), value.into_vec().into()));
        let variables = Variables(variables.collect());
        if variables.text("REQUEST_METHOD").is_none() {
            return Err(Error::internal(
                "REQUEST_METHOD is not set: the cgi handler must be started by a web server",
            ));
        }
        let mut terminate = signal(SignalKind::terminate())?;
        let stdout = take_stdout()?;
        let Self { body_timeout, max_body_size } = self;
        let shutdown = launch.shutdown().clone();
        let gateway = Gateway { app, errors: Log::stderr(), shutdown, body_timeout, max_body_size };
        launch.ready("cgi:");
        let result = tokio::select! {
            biased;
            result = exchange(&gateway, variables, stdout) => result,
            _ = terminate.recv() => Ok(()),
            () = launch.shutdown().forced() => Ok(()),
        };
        spawn_blocking(Log::flush_all).await?;
        result
    }
}

async fn exchange(gateway: &Gateway, variables: Variables, mut stdout: File) -> Result<(), Error> {
    let mut output = gateway.answer(variables, DIALECT, read_stdin).await;
    // The cause is logged with the request.
    let broken = |_| Error::internal("the response was broken off");
    while let Some(bytes) = output.next().await.map_err(broken)? {
        stdout = match spawn_blocking(move || stdout.write_all(&bytes).map(|()| stdout)).await? {
            Err(error) if matches!(error.kind(), ErrorKind::BrokenPipe) => return Ok(()),
            written => written?,
        };
    }
    Ok(())
}

/// Returns the real standard output, and redirects its descriptor to standard error, so that what
/// the app prints cannot corrupt the response.
fn take_stdout() -> io::Result<File> {
    let stdout = io::stdout().as_fd().try_clone_to_owned()?;
    rustix::stdio::dup2_stdout(io::stderr())?;
    Ok(stdout.into())
}

/// Reads on a thread that no runtime waits for, since the web server need not close the stream.
fn read_stdin(length: Option<u64>) -> mpsc::Receiver<Bytes> {
    let (sender, chunks) = mpsc::channel(1);
    // A failure closes the channel, which the app sees as a body that was cut short.
    let _ = thread::Builder::new().name("rack-stdin".into()).spawn(move || {
        let mut stdin = io::stdin().take(length.unwrap_or(u64::MAX));
        let mut buffer = vec![0; READ_SIZE];
        loop {
            let read = match stdin.read(&mut buffer) {
                Ok(read) => read,
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(_) => return,
            };
            if sender.blocking_send(Bytes::copy_from_slice(&buffer[..read])).is_err() || read == 0 {
                return;
            }
        }
    });
    chunks
}
