//! A server that code has started.

use std::net::SocketAddr;
use std::thread;

use rack::handler::{Launch, Shutdown};
use rack::{Error, Log};
use tokio::runtime::Runtime;
use tokio::sync::oneshot;

use crate::net::{Bound, Listener};

/// A running server, from a handler's `start`. Dropping it stops the server at once.
#[derive(Debug)]
#[must_use = "dropping a server stops it"]
pub struct Server {
    address: Option<SocketAddr>,
    url: String,
    shutdown: Shutdown,
    /// Closes when the server has stopped.
    stopped: oneshot::Receiver<()>,
}

impl Server {
    /// Starts the thread that accepts connections, and calls `serve` on it with `runtime` and the
    /// listener. The server has stopped once `serve` has returned and the logs are flushed.
    pub(crate) fn spawn(
        bound: Bound,
        scheme: &str,
        errors: Log,
        shutdown: Shutdown,
        runtime: Runtime,
        serve: impl FnOnce(&Runtime, Listener) + Send + 'static,
    ) -> Result<Self, Error> {
        let address = bound.address();
        let url = bound.url(scheme);
        let listener =
            runtime.block_on(async { Listener::new(bound, errors, shutdown.clone()) })?;
        let (running, stopped) = oneshot::channel();
        thread::Builder::new().name("rack-accept".into()).spawn(move || {
            serve(&runtime, listener);
            Log::flush_all();
            drop(running);
        })?;
        tracing::info!(url, "listening");
        Ok(Self { address, url, shutdown, stopped })
    }

    /// The address that it listens on.
    ///
    /// # Panics
    ///
    /// If it listens on a Unix socket.
    pub fn addr(&self) -> SocketAddr {
        self.address.expect("a server on a Unix socket has no IP address")
    }

    /// Its URL, such as `http://127.0.0.1:40315` or `unix:/run/app.sock`.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The signal that stops it, for [`stop_on_signals`](crate::stop_on_signals) or for another
    /// task.
    pub fn shutdown(&self) -> &Shutdown {
        &self.shutdown
    }

    /// Stops accepting, and waits for the requests in flight or for the shutdown timeout.
    pub async fn stop(self) {
        self.shutdown.request();
        self.wait().await;
    }

    /// Waits until the server has stopped.
    pub async fn wait(mut self) {
        let _ = (&mut self.stopped).await;
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.shutdown.force();
    }
}

/// A launch at `host:port`.
pub(crate) fn launch_at(address: &str) -> Result<Launch, Error> {
    let parts = address.rsplit_once(':').and_then(|(host, port)| Some((host, port.parse().ok()?)));
    let (host, port) = parts.ok_or_else(|| {
        Error::internal(format!("expected an address such as \"localhost:9292\", not {address:?}"))
    })?;
    Ok(Launch::new(host, port))
}
