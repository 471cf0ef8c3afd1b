//! Starting and stopping the server.

use std::net::SocketAddr;
use std::path::Path;

use rack::handler::{Launch, Shutdown};
use rack::{App, BoxApp, Error, Handler};
use tokio::sync::oneshot;
use tokio::task::spawn_blocking;

use super::Hyper;
use super::supervisor::Supervisor;
use crate::net::Bound;
use crate::stop_on_signals;

/// Serves `app` at `host:port` with the default options, until SIGINT or SIGTERM.
pub async fn serve(address: &str, app: impl App) -> Result<(), Error> {
    let launch = launch_at(address)?.on_ready(|url| eprintln!("Listening on {url}"));
    stop_on_signals(launch.shutdown())?;
    Hyper::new().run(app.boxed(), launch).await
}

fn launch_at(address: &str) -> Result<Launch, Error> {
    let parts = address.rsplit_once(':').and_then(|(host, port)| Some((host, port.parse().ok()?)));
    let (host, port) = parts.ok_or_else(|| {
        Error::internal(format!("expected an address such as \"localhost:9292\", not {address:?}"))
    })?;
    Ok(Launch::new(host, port))
}

impl Hyper {
    /// Starts to serve `app` at `host:port` in the background. Port 0 picks a free one.
    pub async fn start(self, address: &str, app: impl App) -> Result<Server, Error> {
        self.start_with(Bound::new, app.boxed(), launch_at(address)?).await
    }

    async fn start_with(
        self,
        bind: fn(&str, u16, Option<&Path>) -> Result<Bound, Error>,
        app: BoxApp,
        launch: Launch,
    ) -> Result<Server, Error> {
        spawn_blocking(move || {
            let supervisor = Supervisor::new(self, launch.clone())?;
            let bound = bind(launch.host(), launch.port(), supervisor.options().socket.as_deref())?;
            let (address, url) = (bound.address(), bound.url(supervisor.scheme().as_str()));
            let stopped = supervisor.start(bound, app)?;
            tracing::info!(url, "listening");
            Ok(Server { address, url, shutdown: launch.shutdown().clone(), stopped })
        })
        .await?
    }
}

/// Sockets passed in `LISTEN_FDS` take the place of the launch's host and port.
impl Handler for Hyper {
    async fn run(self, app: BoxApp, launch: Launch) -> Result<(), Error> {
        let server = self.start_with(Bound::launch, app, launch.clone()).await?;
        launch.ready(server.url());
        server.wait().await;
        Ok(())
    }
}

/// A running server, from [`Hyper::start`]. Dropping it stops the server at once.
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
    /// The address that it listens on.
    ///
    /// # Panics
    ///
    /// If it listens on a Unix [`socket`](Hyper::socket).
    pub fn addr(&self) -> SocketAddr {
        self.address.expect("a server on a Unix socket has no IP address")
    }

    /// Its URL, such as `http://127.0.0.1:40315` or `unix:/run/app.sock`.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The signal that stops it, for [`stop_on_signals`] or for another task.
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
