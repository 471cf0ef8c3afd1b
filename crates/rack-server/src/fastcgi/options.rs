use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use rack::Log;
use serde::Deserialize;

use crate::options::{bounded, seconds};

/// The FastCGI handler. Every timeout and limit is on by default.
///
/// ```
/// # #[tokio::main] async fn main() -> rack::Result<()> {
/// let app = rack::app_fn(async |_| "Hello, World!");
/// let server = rack_server::FastCgi::new().start("127.0.0.1:0", app).await?;
/// println!("fastcgi_pass {};", server.addr());
/// server.stop().await;
/// # Ok(()) }
/// ```
///
/// Whoever can connect is believed about the client's address and user, so listen on loopback or
/// on a Unix socket, or list the web servers' IP addresses in `FCGI_WEB_SERVER_ADDRS`.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[must_use]
pub struct FastCgi {
    pub(super) socket: Option<PathBuf>,
    pub(super) workers: Option<NonZeroUsize>,
    pub(super) max_connections: Option<NonZeroUsize>,
    pub(super) max_header_size: usize,
    pub(super) max_body_size: u64,
    #[serde(deserialize_with = "seconds")]
    pub(super) header_timeout: Duration,
    #[serde(deserialize_with = "seconds")]
    pub(super) body_timeout: Duration,
    #[serde(deserialize_with = "seconds")]
    pub(super) write_timeout: Duration,
    #[serde(deserialize_with = "seconds")]
    pub(super) idle_timeout: Duration,
    #[serde(deserialize_with = "seconds")]
    pub(super) shutdown_timeout: Duration,
    #[serde(skip, default = "Log::stderr")]
    pub(super) errors: Log,
}

impl Default for FastCgi {
    fn default() -> Self {
        Self {
            socket: None,
            workers: None,
            max_connections: None,
            max_header_size: 64 * 1024,
            max_body_size: 10 * 1024 * 1024 * 1024,
            header_timeout: Duration::from_secs(30),
            body_timeout: Duration::from_secs(30),
            write_timeout: Duration::from_secs(30),
            idle_timeout: Duration::from_secs(75),
            shutdown_timeout: Duration::from_secs(30),
            errors: Log::stderr(),
        }
    }
}

impl FastCgi {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Listens on a Unix socket instead of a host and port.
    pub fn socket(self, path: impl Into<PathBuf>) -> Self {
        Self { socket: Some(path.into()), ..self }
    }

    /// How many threads run the app. The default, and the meaning of 0, is one for each core.
    pub fn workers(self, workers: usize) -> Self {
        Self { workers: NonZeroUsize::new(workers), ..self }
    }

    /// How many connections may be open; a request on another gets a 503. The default, and the
    /// meaning of 0, is three quarters of the descriptor limit.
    pub fn max_connections(self, connections: usize) -> Self {
        Self { max_connections: NonZeroUsize::new(connections), ..self }
    }

    /// The most bytes in a request's parameters. Default: 64 KiB.
    pub fn max_header_size(self, bytes: usize) -> Self {
        Self { max_header_size: bytes, ..self }
    }

    /// The most bytes in a request's body. Default: 10 GiB.
    pub fn max_body_size(self, bytes: u64) -> Self {
        Self { max_body_size: bytes, ..self }
    }

    /// How long a request's parameters may take, and a new connection's silence. Default: 30 s.
    pub fn header_timeout(self, timeout: Duration) -> Self {
        Self { header_timeout: bounded(timeout), ..self }
    }

    /// How long the app waits for more of a request body. Default: 30 s.
    pub fn body_timeout(self, timeout: Duration) -> Self {
        Self { body_timeout: bounded(timeout), ..self }
    }

    /// How long the web server may take none of the response that waits for it. Default: 30 s.
    pub fn write_timeout(self, timeout: Duration) -> Self {
        Self { write_timeout: bounded(timeout), ..self }
    }

    /// How long a kept connection may stay open with no request. Default: 75 s.
    pub fn idle_timeout(self, timeout: Duration) -> Self {
        Self { idle_timeout: bounded(timeout), ..self }
    }

    /// How long requests in flight get to finish at shutdown. Default: 30 s.
    pub fn shutdown_timeout(self, timeout: Duration) -> Self {
        Self { shutdown_timeout: bounded(timeout), ..self }
    }

    /// Sets the error stream. Default: standard error.
    pub fn errors(self, errors: Log) -> Self {
        Self { errors, ..self }
    }
}
