//! Starting, accepting and stopping.

use std::net::IpAddr;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::Duration;
use std::{env, io};

use http::StatusCode;
use rack::handler::{Launch, Peer};
use rack::internal::log_refusal;
use rack::{App, BoxApp, Error, Handler, Log};
use tokio::runtime::{self, Handle};
use tokio::task::{JoinSet, spawn_blocking};

use super::connection::{Shared, serve};
use super::options::FastCgi;
use crate::cgi::Gateway;
use crate::net::{Addresses, Bound, Listener, connection_limit};
use crate::server::Server;
use crate::threads::{
    WORKER_EXIT, finish_refusals, serve_and_drain, server_full, spawn_refusal, worker_count,
    worker_runtime,
};

const SCHEME: &str = "fastcgi";
/// How long connections get to tell the web server that their responses were cut.
const BREAK_OFF_TIMEOUT: Duration = Duration::from_millis(250);

impl FastCgi {
    /// Starts to serve `app` in the background, at `host:port` or at a URL as
    /// [`bind`](Self::bind) takes it. Port 0 picks a free one.
    pub async fn start(self, address: &str, app: impl App) -> Result<Server, Error> {
        let addresses = without_tls(self.wanted(false).at(address)?)?;
        let launch = Launch::new("", 0);
        spawn_blocking(move || self.listen(|errors| addresses.open(errors), app.boxed(), launch))
            .await?
    }

    fn listen(
        self,
        open: impl FnOnce(&Log) -> Result<Vec<Bound>, Error>,
        app: BoxApp,
        launch: Launch,
    ) -> Result<Server, Error> {
        let web_servers = WebServers::from_env()?;
        let bound = open(&self.errors)?;
        let is_exposed =
            |bound: &&Bound| bound.address().is_some_and(|own| !own.ip().is_loopback());
        if let (Some(bound), None) = (bound.iter().find(is_exposed), &web_servers.0) {
            let url = bound.url(SCHEME);
            self.errors.warn(format_args!(
                "any host that reaches {url} can pose as the web server; listen on 127.0.0.1 or a \
                 Unix socket, or set FCGI_WEB_SERVER_ADDRS"
            ));
        }

        let workers = worker_runtime(worker_count(self.workers))?;
        // Accepting has its own runtime, so that shutdown completes even if apps block every
        // worker.
        let accepting = runtime::Builder::new_current_thread().enable_all().build()?;

        let errors = self.errors.clone();
        let gateway = Gateway {
            app,
            errors: errors.clone(),
            shutdown: launch.shutdown().clone(),
            body_timeout: self.body_timeout,
            max_body_size: self.max_body_size,
        };
        let max_connections = connection_limit(self.max_connections);
        let shared = Arc::new(Shared { options: self, gateway, max_connections });
        Server::spawn(bound, SCHEME, errors, launch, accepting, move |accepting, listener| {
            accepting.block_on(supervise(listener, &web_servers, shared, workers.handle()));
            workers.shutdown_timeout(WORKER_EXIT);
        })
    }
}

/// A listening socket on standard input, which is how web servers start a FastCGI program, takes
/// the place of every address. Sockets passed in `LISTEN_FDS` are used as [`Hyper`](crate::Hyper)
/// uses them.
impl Handler for FastCgi {
    async fn run(self, app: BoxApp, launch: Launch) -> Result<(), Error> {
        let addresses = without_tls(self.wanted(false).launched(&launch))?;
        let open = move |errors: &Log| stdin_or_open(&addresses, errors);
        spawn_blocking(move || self.listen(open, app, launch)).await??.announce_and_wait().await;
        Ok(())
    }

    fn check_launch(&self, launch: &Launch) -> Result<(), Error> {
        WebServers::from_env()?;
        without_tls(self.wanted(false).launched(launch))?.check()
    }
}

fn without_tls(addresses: Addresses) -> Result<Addresses, Error> {
    if addresses.has_tls() {
        return Err(Error::internal("FastCGI has no TLS; bind to tcp:// or unix://, not ssl://"));
    }
    Ok(addresses)
}

/// Uses standard input if it is a listening socket (FastCGI 1.0, section 2.2).
fn stdin_or_open(addresses: &Addresses, errors: &Log) -> Result<Vec<Bound>, Error> {
    let stdin = socket2::Socket::from(io::stdin().as_fd().try_clone_to_owned()?);
    let listens = stdin.peer_addr().is_err_and(|error| error.kind() == io::ErrorKind::NotConnected);
    if listens { Ok(vec![Bound::adopt(vec![stdin], false)?]) } else { addresses.open(errors) }
}

/// The only hosts that may connect, if they are listed (FastCGI 1.0, section 3.2).
struct WebServers(Option<Vec<IpAddr>>);

impl WebServers {
    fn from_env() -> Result<Self, Error> {
        let Some(list) = env::var_os("FCGI_WEB_SERVER_ADDRS") else { return Ok(Self(None)) };
        let addresses: Result<_, _> =
            list.to_string_lossy().split(',').map(|address| address.trim().parse()).collect();
        addresses.map(Some).map(Self).map_err(|_| {
            Error::internal(format!(
                "FCGI_WEB_SERVER_ADDRS must be IP addresses with commas between, not {list:?}"
            ))
        })
    }

    fn allow(&self, peer: Peer) -> bool {
        self.0.as_ref().is_none_or(|listed| peer.ip().is_some_and(|ip| listed.contains(&ip)))
    }
}

/// Accepts connections until shutdown is requested, and then waits for them to close.
async fn supervise(
    mut listener: Listener,
    web_servers: &WebServers,
    shared: Arc<Shared>,
    workers: &Handle,
) {
    let Shared { options, gateway, max_connections } = &*shared;
    let mut connections = JoinSet::new();
    let serving = async {
        let mut refusals = JoinSet::new();
        while let Some(accepted) = listener.accept().await {
            let shared = shared.clone();
            while connections.try_join_next().is_some() {}
            if !web_servers.allow(accepted.peer) {
                let cause = "it is not in FCGI_WEB_SERVER_ADDRS";
                log_refusal(&options.errors, accepted.peer, None, cause);
            } else if connections.len() < *max_connections {
                connections.spawn_on(async move { serve(accepted, &shared, None).await }, workers);
            } else {
                let refusal =
                    Error::new(StatusCode::SERVICE_UNAVAILABLE, server_full(*max_connections));
                let answer = async move { serve(accepted, &shared, Some(refusal)).await };
                spawn_refusal(&mut refusals, answer).await;
            }
        }
        drop(listener);
        while connections.join_next().await.is_some() {}
        finish_refusals(refusals, &gateway.shutdown).await;
    };
    let FastCgi { shutdown_timeout, errors, .. } = options;
    serve_and_drain(serving, &gateway.shutdown, *shutdown_timeout, BREAK_OFF_TIMEOUT, errors).await;
}
