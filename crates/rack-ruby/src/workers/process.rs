//! Starting and ending one Ruby process.

use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::UnixStream;
use std::process::Stdio;
use std::time::Duration;

use rack::{Error, Result};
use rustix::fs::{FileType, fstat};
use tokio::process::{Child, Command};
use tokio::time::timeout;

use super::control::{Booted, Control, Message};
use crate::settings::Settings;

/// Reads the Ruby side and its settings from standard input, so that no file has to be installed.
const BOOTSTRAP: &str = r#"-> {
read = -> { STDIN.read(STDIN.gets.to_i).split("\0", -1).map { |s| s.force_encoding("UTF-8") }.each_slice(2).to_a }
read.call.each { |name, code| eval(code, TOPLEVEL_BINDING, name) }
RackRuby::Worker.new(read.call) }.call.run"#;

macro_rules! sources {
    ($($name:literal),*) => {[$(
        concat!("rack-ruby/", $name).as_bytes(),
        include_bytes!(concat!("../../ruby/", $name)),
    )*]};
}

/// The name and the text of each file.
const SOURCES: &[&[u8]] = &sources!(
    "wire.rb",
    "fields.rb",
    "stream.rb",
    "env.rb",
    "exchange.rb",
    "loader.rb",
    "worker.rb"
);

/// A worker gives its `at_exit` blocks three seconds, and then ends by itself.
const EXIT_TIMEOUT: Duration = Duration::from_secs(4);

pub(super) struct Process {
    pub(super) child: Child,
    pub(super) control: Control,
    pub(super) pid: u32,
}

impl Process {
    pub(super) fn spawn(settings: &Settings) -> Result<Self> {
        let (control, theirs) = Control::new()?;
        let mut command = Command::new(&settings.ruby);
        // The service manager speaks to this process alone.
        for name in ["NOTIFY_SOCKET", "LISTEN_FDS", "LISTEN_FDNAMES", "LISTEN_PID"] {
            command.env_remove(name);
        }
        command.current_dir(&settings.dir).envs(&settings.env).stdin(theirs).kill_on_drop(true);
        command.args(settings.launch.warnings.then_some("-w"));
        for folder in &settings.launch.includes {
            command.arg("-I").arg(folder);
        }
        if settings.launch.relay_output {
            command.stdout(relay(io::stdout())?).stderr(relay(io::stderr())?);
        }
        let spawned = command.args(["-e", BOOTSTRAP]).spawn();
        let child = spawned.map_err(|error| cannot_start(settings, &error))?;
        Ok(Self { pid: child.id().unwrap_or_default(), child, control })
    }

    /// Waits until the app has loaded, and gives the socket of each thread by its number.
    pub(super) async fn boot(
        &mut self,
        settings: &Settings,
    ) -> Result<(Booted, Vec<(usize, UnixStream)>)> {
        let limit = settings.boot_timeout;
        let booting = timeout(limit, async {
            tokio::select! {
                biased;
                Some(outcome) = converse(&mut self.control, settings) => outcome,
                status = self.child.wait() => {
                    Err(Error::internal(format!("Ruby ended while it loaded the app ({})", status?)))
                }
            }
        });
        let late = |_| format!("the app did not load within the boot_timeout of {limit:?}");
        booting.await.map_err(late).map_err(Error::internal)?
    }

    /// Asks the process to end, and kills it if it does not.
    pub(super) async fn stop(mut self) {
        self.control.close().await;
        if timeout(EXIT_TIMEOUT, self.child.wait()).await.is_err() {
            let _ = self.child.kill().await;
        }
    }
}

/// `None` if the process closed the socket without a word.
async fn converse(
    control: &mut Control,
    settings: &Settings,
) -> Option<Result<(Booted, Vec<(usize, UnixStream)>)>> {
    let threads = settings.threads.to_string();
    let mut fields = vec![b"config", settings.config.as_os_str().as_bytes()];
    fields.extend([b"threads", threads.as_bytes()]);
    for name in &settings.launch.requires {
        fields.extend([b"require", name.as_bytes()]);
    }
    if let Some(source) = &settings.launch.source {
        fields.extend([b"source", source.as_bytes()]);
    }
    if settings.is_development && io::stdin().is_terminal() {
        fields.extend([b"terminal".as_slice(), b"yes"]);
    }
    control.send(SOURCES).await.ok()?;
    control.send(&fields).await.ok()?;

    let (mut booted, mut sockets) = (None, Vec::new());
    while sockets.len() < settings.threads {
        match control.receive().await.transpose()? {
            Ok(Message::Ready(facts)) => booted = Some(facts),
            Ok(Message::Thread(number, socket)) => sockets.push((number, socket)),
            Ok(Message::Failed(error)) | Err(error) => return Some(Err(error)),
        }
    }
    Some(Ok((booted?, sockets)))
}

fn cannot_start(settings: &Settings, error: &io::Error) -> Error {
    let program = settings.ruby.display();
    Error::internal(match error.kind() {
        _ if !settings.dir.is_dir() => format!("{} is no folder", settings.dir.display()),
        io::ErrorKind::NotFound if settings.ruby.is_relative() => format!(
            "Ruby is not installed, or `{program}` is not on the PATH. Install Ruby and the rack \
             gem: on Debian, `apt install ruby ruby-rack`"
        ),
        _ => format!("cannot start `{program}`: {error}"),
    })
}

/// A stream for a worker that leads to wherever `ours` leads at the time of each write.
fn relay(mut ours: impl Write + AsFd + Send + 'static) -> io::Result<Stdio> {
    // A daemon keeps its files.
    if FileType::from_raw_mode(fstat(&ours)?.st_mode) == FileType::RegularFile {
        return Ok(Stdio::inherit());
    }
    let (reader, writer) = io::pipe()?;
    // Between two plain descriptors `copy` would splice, and so hold on to the old one as it waits.
    let mut reader: Box<dyn io::Read + Send> = Box::new(reader);
    std::thread::Builder::new()
        .spawn(move || while io::copy(&mut reader, &mut ours).is_err() {})?;
    Ok(writer.into())
}
