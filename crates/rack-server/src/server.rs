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
    /// There is at least one.
    urls: Vec<String>,
    launch: Launch,
    /// Closes when the server has stopped.
    stopped: oneshot::Receiver<()>,
}

impl Server {
    /// Starts the thread that accepts connections, and calls `serve` on it with `runtime` and the
    /// listener. The server has stopped once `serve` has returned and the logs are flushed.
    pub(crate) fn spawn(
        bound: Vec<Bound>,
        scheme: &str,
        errors: Log,
        launch: Launch,
        runtime: Runtime,
        serve: impl FnOnce(&Runtime, Listener) + Send + 'static,
    ) -> Result<Self, Error> {
        let address = bound.iter().find_map(Bound::address);
        let urls: Vec<_> = bound.iter().map(|bound| bound.url(scheme)).collect();
        let shutdown = launch.shutdown().clone();
        let listener = runtime.block_on(async { Listener::new(bound, errors, shutdown) })?;
        let (running, stopped) = oneshot::channel();
        thread::Builder::new().name("rack-accept".into()).spawn(move || {
            serve(&runtime, listener);
            Log::flush_all();
            drop(running);
        })?;
        for url in &urls {
            tracing::info!(url, "listening");
        }
        Ok(Self { address, urls, launch, stopped })
    }

    /// Reports to the launch that the server listens, and waits until it has stopped.
    pub(crate) async fn announce_and_wait(self) {
        self.launch.ready(&self.urls.join(", "));
        self.wait().await;
    }

    /// The address that it listens on, or the first of them.
    ///
    /// # Panics
    ///
    /// If it listens only on Unix sockets.
    pub fn addr(&self) -> SocketAddr {
        self.address.expect("a server on a Unix socket has no IP address")
    }

    /// Its URL, such as `http://127.0.0.1:40315` or `unix:/run/app.sock`, or the first of them.
    pub fn url(&self) -> &str {
        &self.urls[0]
    }

    /// The URL of each address that it listens on, in the order in which they were given.
    pub fn urls(&self) -> impl Iterator<Item = &str> {
        self.urls.iter().map(String::as_str)
    }

    /// Has it read its TLS certificates again, as `rackup` does on SIGHUP.
    pub fn request_reload(&self) {
        self.launch.request_reload();
    }

    /// The signal that stops it, for [`stop_on_signals`](crate::stop_on_signals) or for another
    /// task.
    pub fn shutdown(&self) -> &Shutdown {
        self.launch.shutdown()
    }

    /// Stops accepting, and waits for the requests in flight or for the shutdown timeout.
    pub async fn stop(self) {
        self.shutdown().request();
        self.wait().await;
    }

    /// Waits until the server has stopped.
    pub async fn wait(mut self) {
        let _ = (&mut self.stopped).await;
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.shutdown().force();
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
