//! Starting, accepting and stopping.

use std::net::IpAddr;
use std::os::fd::AsFd;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;
use std::{env, io};

use http::StatusCode;
use rack::handler::{Launch, Peer};
use rack::internal::log_refusal;
use rack::{App, BoxApp, Error, Handler};
use tokio::runtime::{self, Handle};
use tokio::task::{JoinSet, spawn_blocking};

use super::connection::{Shared, serve};
use super::options::FastCgi;
use crate::cgi::Gateway;
use crate::net::{Bind, Bound, Listener, connection_limit};
use crate::server::{Server, launch_at};
use crate::threads::{
    WORKER_EXIT, finish_refusals, serve_and_drain, server_full, spawn_refusal, worker_count,
    worker_runtime,
};

const SCHEME: &str = "fastcgi";
/// How long connections get to tell the web server that their responses were cut.
const BREAK_OFF_TIMEOUT: Duration = Duration::from_millis(250);

impl FastCgi {
    /// Starts to serve `app` at `host:port` in the background. Port 0 picks a free one.
    pub async fn start(self, address: &str, app: impl App) -> Result<Server, Error> {
        let launch = launch_at(address)?;
        spawn_blocking(move || self.listen(Bound::new, app.boxed(), &launch)).await?
    }

    fn listen(self, bind: Bind, app: BoxApp, launch: &Launch) -> Result<Server, Error> {
        let web_servers = WebServers::from_env()?;
        let bound = bind(launch.host(), launch.port(), self.socket.as_deref())?;
        let is_exposed = bound.address().is_some_and(|address| !address.ip().is_loopback());
        if is_exposed && web_servers.0.is_none() {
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
        let shutdown = launch.shutdown().clone();
        let gateway = Gateway {
            app,
            errors: errors.clone(),
            shutdown: shutdown.clone(),
            body_timeout: self.body_timeout,
            max_body_size: self.max_body_size,
        };
        let max_connections = connection_limit(self.max_connections);
        let shared = Arc::new(Shared { options: self, gateway, max_connections });
        Server::spawn(bound, SCHEME, errors, shutdown, accepting, move |accepting, listener| {
            accepting.block_on(supervise(listener, &web_servers, shared, workers.handle()));
            workers.shutdown_timeout(WORKER_EXIT);
        })
    }
}

/// A listening socket on standard input, which is how web servers start a FastCGI program, takes
/// the place of the launch's host and port. So do sockets passed in `LISTEN_FDS`.
impl Handler for FastCgi {
    async fn run(self, app: BoxApp, launch: Launch) -> Result<(), Error> {
        let copy = launch.clone();
        let server = spawn_blocking(move || self.listen(stdin_or_bind, app, &copy)).await??;
        launch.ready(server.url());
        server.wait().await;
        Ok(())
    }

    fn check_launch(&self, launch: &Launch) -> Result<(), Error> {
        WebServers::from_env()?;
        crate::net::check_address(launch, self.socket.as_deref())
    }
}

/// Uses standard input if it is a listening socket (FastCGI 1.0, section 2.2).
fn stdin_or_bind(host: &str, port: u16, path: Option<&Path>) -> Result<Bound, Error> {
    let stdin = socket2::Socket::from(io::stdin().as_fd().try_clone_to_owned()?);
    let listens = stdin.peer_addr().is_err_and(|error| error.kind() == io::ErrorKind::NotConnected);
    let inherited = if listens { Bound::adopt(vec![stdin])? } else { None };
    inherited.map_or_else(|| Bound::inherit_or_new(host, port, path), Ok)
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
