//! Starting and stopping the server.

use rack::handler::Launch;
use rack::{App, BoxApp, Error, Handler};
use tokio::task::spawn_blocking;

use super::options::Hyper;
use crate::net::Bound;
use crate::server::{Server, launch_at};
use crate::signals::stop_on_signals;

/// Serves `app` at `host:port` with the default options, until SIGINT or SIGTERM.
pub async fn serve(address: &str, app: impl App) -> Result<(), Error> {
    let launch = launch_at(address)?.on_ready(|url| eprintln!("Listening on {url}"));
    stop_on_signals(launch.shutdown())?;
    Hyper::new().run(app.boxed(), launch).await
}

impl Hyper {
    /// Starts to serve `app` at `host:port` in the background. Port 0 picks a free one.
    pub async fn start(self, address: &str, app: impl App) -> Result<Server, Error> {
        let launch = launch_at(address)?;
        spawn_blocking(move || self.listen(Bound::new, app.boxed(), launch)).await?
    }
}

/// Sockets passed in `LISTEN_FDS` take the place of the launch's host and port.
impl Handler for Hyper {
    async fn run(self, app: BoxApp, launch: Launch) -> Result<(), Error> {
        let copy = launch.clone();
        let server =
            spawn_blocking(move || self.listen(Bound::inherit_or_new, app, copy)).await??;
        launch.ready(server.url());
        server.wait().await;
        Ok(())
    }

    fn check_launch(&self, launch: &Launch) -> Result<(), Error> {
        #[cfg(feature = "tls")]
        super::tls::Tls::from_options(self)?;
        crate::net::check_address(launch, self.socket.as_deref())
    }
}
