//! Starting and stopping the server.

use std::path::Path;

use rack::handler::Launch;
use rack::{App, BoxApp, Error, Handler};
use tokio::task::spawn_blocking;

use super::Hyper;
use super::supervisor::Supervisor;
use crate::net::Bound;
use crate::server::{Server, launch_at};
use crate::stop_on_signals;

/// Serves `app` at `host:port` with the default options, until SIGINT or SIGTERM.
pub async fn serve(address: &str, app: impl App) -> Result<(), Error> {
    let launch = launch_at(address)?.on_ready(|url| eprintln!("Listening on {url}"));
    stop_on_signals(launch.shutdown())?;
    Hyper::new().run(app.boxed(), launch).await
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
