//! Starting and stopping the server.

use std::pin::pin;

use rack::handler::Launch;
use rack::{App, BoxApp, Error, Handler};
use tokio::task::spawn_blocking;

use super::options::Hyper;
use crate::net::Addresses;
use crate::notify::{ServiceState, notify};
use crate::server::{Server, launch_at};
use crate::signals::stop_on_signals;

/// Serves `app` with the default options until SIGINT or SIGTERM, at `host:port` or at a URL as
/// [`Hyper::bind`] takes it. It tells systemd when it is ready and when it stops.
pub async fn serve(address: &str, app: impl App) -> Result<(), Error> {
    let (hyper, launch) = if address.contains("://") {
        (Hyper::new().try_bind(address)?, Launch::new("", 0))
    } else {
        (Hyper::new(), launch_at(address)?)
    };
    let launch = launch.on_ready(|url| {
        eprintln!("Listening on {url}");
        notify(ServiceState::Ready);
    });
    stop_on_signals(launch.shutdown())?;
    let shutdown = launch.shutdown().clone();
    let mut serving = pin!(hyper.run(app.boxed(), launch));
    tokio::select! {
        () = shutdown.requested() => {}
        // It ends well only after a stop, which is still to be reported.
        served = &mut serving => return served.inspect(|()| notify(ServiceState::Stopping)),
    }
    notify(ServiceState::Stopping);
    serving.await
}

impl Hyper {
    /// Starts to serve `app` in the background, at `host:port` or at a URL as
    /// [`bind`](Self::bind) takes it. Port 0 picks a free one, and `host:port` speaks TLS if the
    /// server has certificates.
    pub async fn start(self, address: &str, app: impl App) -> Result<Server, Error> {
        let addresses = self.check_schemes(self.wanted(self.has_certificates()).at(address)?)?;
        spawn_blocking(move || self.listen(&addresses, app.boxed(), Launch::new("", 0))).await?
    }

    fn addresses(&self, launch: &Launch) -> Result<Addresses, Error> {
        self.check_schemes(self.wanted(self.has_certificates()).launched(launch))
    }

    fn check_schemes(&self, addresses: Addresses) -> Result<Addresses, Error> {
        let problem = match (addresses.has_tls(), self.has_certificates()) {
            (true, false) if cfg!(feature = "tls") => {
                "an ssl:// bind needs a certificate; set tls_cert, tls_dir or acme"
            }
            (true, false) => "an ssl:// bind needs the feature `tls` of rack-server",
            (false, true) => "the server has certificates, but no ssl:// bind to use them on",
            _ => return Ok(addresses),
        };
        Err(Error::internal(problem))
    }
}

/// Sockets passed in `LISTEN_FDS` take the place of the launch's host and port. If there are
/// [binds](Hyper::bind), each socket takes the place and the scheme of the one that it matches.
impl Handler for Hyper {
    async fn run(self, app: BoxApp, launch: Launch) -> Result<(), Error> {
        let addresses = self.addresses(&launch)?;
        let server = spawn_blocking(move || self.listen(&addresses, app, launch)).await??;
        server.announce_and_wait().await;
        Ok(())
    }

    fn check_launch(&self, launch: &Launch) -> Result<(), Error> {
        let addresses = self.addresses(launch)?;
        #[cfg(feature = "tls")]
        super::tls::Tls::check(self)?;
        addresses.check()
    }
}
