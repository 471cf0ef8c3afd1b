//! Starting, accepting and stopping.

use std::net::IpAddr;
use std::num::NonZeroUsize;
use std::os::fd::AsFd;
use std::path::Path;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;
use std::{env, io, thread};

use http::StatusCode;
use rack::handler::{Launch, Peer};
use rack::{App, BoxApp, Error, Handler, Log};
use tokio::runtime;
use tokio::sync::oneshot;
use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::timeout;

use super::FastCgi;
use super::connection::{Shared, serve};
use crate::cgi::Gateway;
use crate::net::{Bound, Listener, connection_limit};
use crate::server::{Server, launch_at};

/// As much as a main thread has; unoptimized builds of deep stacks need it.
const STACK_SIZE: usize = 8 * 1024 * 1024;
/// How many connections past the limit are told so at one time, and how long each may take.
const REFUSALS: usize = 32;
const REFUSAL_TIME: Duration = Duration::from_secs(2);
/// How long connections get to tell the web server that their responses were cut.
const BREAK_OFF: Duration = Duration::from_millis(250);
/// How long the workers get to drop their tasks. One that an app has blocked is left behind.
const WORKER_EXIT: Duration = Duration::from_secs(3);

impl FastCgi {
    /// Starts to serve `app` at `host:port` in the background. Port 0 picks a free one.
    pub async fn start(self, address: &str, app: impl App) -> Result<Server, Error> {
        let (app, launch) = (app.boxed(), launch_at(address)?);
        spawn_blocking(move || self.listen(Bound::new, app, &launch)).await?
    }

    fn listen(
        self,
        bind: fn(&str, u16, Option<&Path>) -> Result<Bound, Error>,
        app: BoxApp,
        launch: &Launch,
    ) -> Result<Server, Error> {
        let web_servers = WebServers::from_env()?;
        let bound = bind(launch.host(), launch.port(), self.socket.as_deref())?;
        let (address, url) = (bound.address(), bound.url("fastcgi"));
        if web_servers.0.is_none() && address.is_some_and(|address| !address.ip().is_loopback()) {
            self.errors.warn(format_args!(
                "any host that reaches {url} can pose as the web server; listen on 127.0.0.1 or a \
                 Unix socket, or set FCGI_WEB_SERVER_ADDRS"
            ));
        }

        let cores = thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        let runtime = runtime::Builder::new_multi_thread()
            .worker_threads(self.workers.unwrap_or(cores).get())
            .thread_name("rack-worker")
            .thread_stack_size(STACK_SIZE)
            .enable_all()
            .build()?;
        // Accepting has a runtime to itself, so that shutdown is seen through even if apps block.
        let accepting = runtime::Builder::new_current_thread().enable_all().build()?;
        let listener = accepting.block_on(async { Listener::new(bound, self.errors.clone()) })?;

        let (errors, shutdown) = (self.errors.clone(), launch.shutdown().clone());
        let (body_timeout, max_body_size) = (self.body_timeout, self.max_body_size);
        let mut acceptor = Acceptor {
            shared: Arc::new(Shared {
                gateway: Gateway { app, errors, shutdown, body_timeout, max_body_size },
                max_connections: self.max_connections.map_or(connection_limit(), NonZeroUsize::get),
                options: self,
            }),
            web_servers,
            workers: runtime.handle().clone(),
            connections: JoinSet::new(),
        };
        let (running, stopped) = oneshot::channel();
        let stopping = launch.shutdown().requested();
        thread::Builder::new().name("rack-accept".into()).spawn(move || {
            accepting.block_on(async move {
                tokio::select! {
                    () = acceptor.accept(listener) => {}
                    () = stopping => acceptor.drain().await,
                }
            });
            runtime.shutdown_timeout(WORKER_EXIT);
            Log::flush_all();
            drop(running);
        })?;
        tracing::info!(url, "listening");
        Ok(Server { address, url, shutdown: launch.shutdown().clone(), stopped })
    }
}

/// A listening socket on standard input, which is how web servers start a FastCGI program, takes
/// the place of the launch's host and port. So do sockets passed in `LISTEN_FDS`.
impl Handler for FastCgi {
    async fn run(self, app: BoxApp, launch: Launch) -> Result<(), Error> {
        let ours = launch.clone();
        let server = spawn_blocking(move || self.listen(inherit_or_bind, app, &ours)).await??;
        launch.ready(server.url());
        server.wait().await;
        Ok(())
    }
}

/// FastCGI 1.0, section 2.2.
fn inherit_or_bind(host: &str, port: u16, path: Option<&Path>) -> Result<Bound, Error> {
    let stdin = socket2::Socket::from(io::stdin().as_fd().try_clone_to_owned()?);
    let listens = stdin.peer_addr().is_err_and(|error| error.kind() == io::ErrorKind::NotConnected);
    let inherited = if listens { Bound::adopt(vec![stdin])? } else { None };
    inherited.map_or_else(|| Bound::launch(host, port, path), Ok)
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

    fn admit(&self, peer: Peer) -> bool {
        self.0.as_ref().is_none_or(|listed| peer.ip().is_some_and(|ip| listed.contains(&ip)))
    }
}

struct Acceptor {
    shared: Arc<Shared>,
    web_servers: WebServers,
    workers: runtime::Handle,
    connections: JoinSet<()>,
}

impl Acceptor {
    async fn accept(&mut self, mut listener: Listener) {
        let (mut refusals, limit) = (JoinSet::new(), self.shared.max_connections);
        loop {
            let (accepted, shared) = (listener.accept().await, self.shared.clone());
            while self.connections.try_join_next().is_some() {}
            if !self.web_servers.admit(accepted.peer) {
                tracing::debug!(peer = ?accepted.peer, "not in FCGI_WEB_SERVER_ADDRS");
            } else if self.connections.len() < limit {
                let served = async move { serve(accepted, &shared, None).await };
                self.connections.spawn_on(served, &self.workers);
            } else {
                if refusals.len() == REFUSALS {
                    refusals.join_next().await;
                }
                let message = format!("the server has reached its max_connections of {limit}");
                let refusal = Error::new(StatusCode::SERVICE_UNAVAILABLE, message);
                refusals.spawn(async move {
                    let _ = timeout(REFUSAL_TIME, serve(accepted, &shared, Some(refusal))).await;
                });
            }
        }
    }

    async fn drain(&mut self) {
        tracing::info!("shutting down");
        let Shared { options, gateway, .. } = &*self.shared;
        let patience = options.shutdown_timeout;
        let mut closed = pin!(async { while self.connections.join_next().await.is_some() {} });
        tokio::select! {
            () = &mut closed => return,
            forced = timeout(patience, gateway.shutdown.forced()) => if forced.is_err() {
                let message = format!("cut what was open after the shutdown_timeout of {patience:?}");
                options.errors.warn(message);
            }
        }
        gateway.shutdown.force();
        let _ = timeout(BREAK_OFF, closed).await;
    }
}
