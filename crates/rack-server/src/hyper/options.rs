use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use rack::Log;
use serde::Deserialize;

use crate::options::{bounded, seconds};

/// The HTTP/1.1 and HTTP/2 handler. Every timeout and limit is on by default.
///
/// ```
/// # #[tokio::main] async fn main() -> rack::Result<()> {
/// let app = rack::app_fn(async |_| "Hello, World!");
/// let server = rack_server::Hyper::new().workers(2).start("127.0.0.1:0", app).await?;
/// println!("listening on {}", server.url());
/// server.stop().await;
/// # Ok(()) }
/// ```
///
/// Apps run on the server's own threads, each with a single-threaded tokio runtime. Blocking work
/// belongs in `spawn_blocking`; `block_in_place` panics there.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[must_use]
pub struct Hyper {
    pub(super) workers: Option<NonZeroUsize>,
    #[serde(deserialize_with = "seconds")]
    pub(super) header_timeout: Duration,
    #[serde(deserialize_with = "seconds")]
    pub(super) idle_timeout: Duration,
    #[serde(deserialize_with = "seconds")]
    pub(super) body_timeout: Duration,
    #[serde(deserialize_with = "seconds")]
    pub(super) write_timeout: Duration,
    #[serde(deserialize_with = "seconds")]
    pub(super) shutdown_timeout: Duration,
    pub(super) max_connections: Option<NonZeroUsize>,
    pub(super) max_header_size: usize,
    pub(super) max_body_size: u64,
    #[cfg(feature = "tls")]
    pub(super) tls_cert: Option<PathBuf>,
    #[cfg(feature = "tls")]
    pub(super) tls_key: Option<PathBuf>,
    pub(super) socket: Option<PathBuf>,
    #[serde(skip, default = "Log::stderr")]
    pub(super) errors: Log,
}

impl Default for Hyper {
    fn default() -> Self {
        Self {
            workers: None,
            header_timeout: Duration::from_secs(30),
            idle_timeout: Duration::from_secs(75),
            body_timeout: Duration::from_secs(30),
            write_timeout: Duration::from_secs(30),
            shutdown_timeout: Duration::from_secs(30),
            max_connections: None,
            max_header_size: 64 * 1024,
            max_body_size: 10 * 1024 * 1024 * 1024,
            #[cfg(feature = "tls")]
            tls_cert: None,
            #[cfg(feature = "tls")]
            tls_key: None,
            socket: None,
            errors: Log::stderr(),
        }
    }
}

impl Hyper {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// How many threads run the app. The default, and the meaning of 0, is one for each core.
    pub fn workers(self, workers: usize) -> Self {
        Self { workers: NonZeroUsize::new(workers), ..self }
    }

    /// How long a request's head may take, and a new connection's handshake. Default: 30 s.
    pub fn header_timeout(self, timeout: Duration) -> Self {
        Self { header_timeout: bounded(timeout), ..self }
    }

    /// How long a connection may stay open with no request. Default: 75 s.
    pub fn idle_timeout(self, timeout: Duration) -> Self {
        Self { idle_timeout: bounded(timeout), ..self }
    }

    /// How long the app waits for more of a request body. Default: 30 s.
    pub fn body_timeout(self, timeout: Duration) -> Self {
        Self { body_timeout: bounded(timeout), ..self }
    }

    /// How long a client may take none of the response that waits for it. Default: 30 s.
    pub fn write_timeout(self, timeout: Duration) -> Self {
        Self { write_timeout: bounded(timeout), ..self }
    }

    /// How long requests in flight get to finish at shutdown. Default: 30 s.
    pub fn shutdown_timeout(self, timeout: Duration) -> Self {
        Self { shutdown_timeout: bounded(timeout), ..self }
    }

    /// How many connections may be open; others get a 503. The default, and the meaning of 0, is
    /// three quarters of the descriptor limit, which the server first raises as far as it may.
    pub fn max_connections(self, connections: usize) -> Self {
        Self { max_connections: NonZeroUsize::new(connections), ..self }
    }

    /// The most bytes in a request's head. Default: 64 KiB.
    pub fn max_header_size(self, bytes: usize) -> Self {
        Self { max_header_size: bytes, ..self }
    }

    /// The most bytes in a request's body. Default: 10 GiB.
    pub fn max_body_size(self, bytes: u64) -> Self {
        Self { max_body_size: bytes, ..self }
    }

    /// Serves TLS with the certificate chain and private key in these PEM files.
    #[cfg(feature = "tls")]
    pub fn tls(self, cert: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        Self { tls_cert: Some(cert.into()), tls_key: Some(key.into()), ..self }
    }

    /// Listens on a Unix socket instead of a host and port.
    pub fn socket(self, path: impl Into<PathBuf>) -> Self {
        Self { socket: Some(path.into()), ..self }
    }

    /// Sets the error stream. Default: standard error.
    pub fn errors(self, errors: Log) -> Self {
        Self { errors, ..self }
    }
}
