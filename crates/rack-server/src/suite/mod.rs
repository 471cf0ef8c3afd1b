//! The checks that every handler must pass.
//!
//! Serve [`app`] with the handler, in this process or another, and point a [`Suite`] at the HTTP
//! server in front of it.
//!
//! ```
//! # #[tokio::main] async fn main() -> rack::Result<()> {
//! use rack_server::suite::{self, Suite};
//!
//! let folder = tempfile::tempdir()?;
//! let server = rack_server::Hyper::new().start("127.0.0.1:0", suite::app(folder.path())).await?;
//! Suite::new(server.addr()).run().await?;
//! # Ok(()) }
//! ```
//!
//! | check | what must hold |
//! |---|---|
//! | `request` | the method, scheme, host, peer, encoded path, query and headers reach the env |
//! | `echo` | bodies of 0 bytes to 1 MiB arrive and return unchanged |
//! | `chunked_request` | so does a body of no declared length |
//! | `set_cookie` | repeated `set-cookie` headers stay apart |
//! | `streaming` | a chunk arrives while its stream is still open |
//! | `duplex` | the app reads and answers while the request body is still open |
//! | `head` | `HEAD` gets the length of `GET`, and no body |
//! | `no_content`, `not_modified` | 204 and 304 have no body, even if the app gives one |
//! | `options_star` | `OPTIONS *` reaches the app |
//! | `split_cookies` | HTTP/2's `cookie` fields reach the app as one; runs on HTTP/2 only |
//! | `wrong_length` | a body that contradicts its `content-length` is never a success |
//! | `errors` | a 4xx error shows its text, and a 5xx error does not |
//! | `panics` | a panic is a 500, and the next request is answered |
//! | `broken_stream` | a stream that fails midway is never a success |
//! | `finish_callbacks` | they run once after a success, an error and a panic |
//! | `disconnect` | they run once after the client leaves an endless stream |

mod app;
mod checks;
mod client;

use std::net::SocketAddr;
use std::time::Duration;
use std::{fmt, io};

use futures_util::future::join_all;
use http::uri::Scheme;
use rack::internal::{checked_setters, debug_fields, setters};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;

pub use self::app::app;
use self::checks::CHECKS;
use self::client::{Client, Stream};

/// A client that checks a handler. See the [module](self).
#[must_use]
pub struct Suite {
    client: Client,
    skipped: Vec<&'static str>,
    timeout: Duration,
}

impl Suite {
    /// Speaks HTTP/1.1 to `address`.
    pub fn new(address: SocketAddr) -> Self {
        Self::over(move || TcpStream::connect(address))
    }

    /// Speaks HTTP/1.1 over the streams that `connect` opens, such as TLS or Unix sockets.
    pub fn over<F, S>(connect: impl Fn() -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = io::Result<S>> + Send + 'static,
        S: AsyncRead + AsyncWrite + Send + Unpin + 'static,
    {
        let client = Client::new(Box::new(move || {
            let connecting = connect();
            Box::pin(async { Ok(Box::new(connecting.await?) as Box<dyn Stream>) })
        }));
        Self { client, skipped: Vec::new(), timeout: Duration::from_secs(30) }
    }

    /// Speaks HTTP/2.
    pub fn http2(mut self) -> Self {
        self.client.http2 = true;
        self
    }

    /// Expects the app to see the scheme `https`.
    pub fn https(mut self) -> Self {
        self.client.scheme = Scheme::HTTPS;
        self
    }

    /// Says where the app is mounted, such as `/cgi-bin/app`.
    pub fn script_name(mut self, script_name: impl Into<String>) -> Self {
        self.client.script_name = script_name.into();
        self
    }

    checked_setters! {
        /// Leaves out a check that the protocol, or the web server in front, cannot pass.
        ///
        /// # Panics
        ///
        /// If no check has this name.
        fn skip or try_skip(mut self, check: &str) {
            let known = CHECKS.iter().find(|(name, _)| *name == check);
            self.skipped.push(known.ok_or_else(|| format!("the suite has no check {check:?}"))?.0);
        }
    }

    setters! {
        /// How long each check may take. Default: 30 s.
        fn timeout(timeout: Duration);
    }

    /// Runs the checks, all at once, and gives the names of those that ran.
    pub async fn run(&self) -> Result<Vec<&'static str>, Failures> {
        let chosen = CHECKS.iter().filter(|(name, _)| {
            !self.skipped.contains(name) && (self.client.http2 || *name != "split_cookies")
        });
        let outcomes = join_all(chosen.clone().map(|(name, check)| async move {
            match tokio::time::timeout(self.timeout, check(&self.client)).await {
                Ok(result) => result.err().map(|error| (*name, format!("{error:#}"))),
                Err(_) => Some((*name, format!("did not end within {:?}", self.timeout))),
            }
        }));
        let failures: Vec<_> = outcomes.await.into_iter().flatten().collect();
        if !failures.is_empty() {
            return Err(Failures(failures));
        }
        Ok(chosen.map(|(name, _)| *name).collect())
    }
}

debug_fields!(Suite, skipped);

/// The checks that failed. It prints a line for each, with the reason.
pub struct Failures(Vec<(&'static str, String)>);

impl Failures {
    /// Their names.
    pub fn checks(&self) -> Vec<&'static str> {
        self.0.iter().map(|(name, _)| *name).collect()
    }
}

impl fmt::Display for Failures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the handler failed these checks:")?;
        self.0.iter().try_for_each(|(name, reason)| write!(f, "\n  {name}: {reason}"))
    }
}

/// As `Display`, so that `unwrap` is readable.
impl fmt::Debug for Failures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Failures {}
