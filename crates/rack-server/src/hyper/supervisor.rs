//! The thread that accepts connections, keeps the certificates current and runs the shutdown.

use std::sync::Arc;
use std::time::Duration;

use rack::handler::Launch;
use rack::internal::log_refusal;
use rack::{BoxApp, Error};
use tokio::runtime;
use tokio::task::JoinSet;

use super::endpoint::Endpoint;
use super::handover::Handover;
use super::options::Hyper;
use super::pool::Pool;
use super::refusal::send_server_full;
use super::worker::{Settings, Worker};
use crate::net::{Addresses, Listener, connection_limit};
use crate::server::Server;
use crate::threads::{finish_refusals, serve_and_drain, server_full, spawn_refusal};

impl Hyper {
    /// Binds the sockets and starts every thread. Binding and reading the TLS files block.
    pub(super) fn listen(
        self,
        addresses: &Addresses,
        app: BoxApp,
        launch: Launch,
    ) -> Result<Server, Error> {
        let errors = self.errors.clone();
        let settings = Arc::new(Settings {
            #[cfg(feature = "tls")]
            tls: super::tls::Tls::open(&self)?,
            options: self,
            shutdown: launch.shutdown().clone(),
        });
        let bound = addresses.open(&errors)?;
        let endpoints = Endpoint::all(&bound);
        let apps: Vec<_> =
            endpoints.iter().map(|&endpoint| (endpoint, settings.app_at(endpoint, &app))).collect();
        let limit = connection_limit(settings.options.max_connections);
        let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
        let worker = |tasks| Worker::new(&settings, &apps, tasks, runtime.handle());
        let pool = Pool::start(&settings.options, worker)
            .map_err(|error| Error::from(error).context("cannot start the workers"))?;
        let supervisor = Supervisor { settings, endpoints, launch: launch.clone(), limit };
        Server::spawn(bound, "http", errors, launch, runtime, |runtime, listener| {
            let has_drained = runtime.block_on(supervisor.run(listener, &pool));
            pool.end(runtime);
            if has_drained {
                tracing::info!("stopped");
            } else {
                tracing::info!("stopped by force");
            }
            // The app is kept until here so that its destructor runs outside any runtime.
            drop(app);
        })
    }
}

struct Supervisor {
    settings: Arc<Settings>,
    endpoints: Vec<Endpoint>,
    launch: Launch,
    /// The most connections that may be open.
    limit: usize,
}

impl Supervisor {
    /// Serves until shutdown, and tells whether every connection has closed by itself.
    async fn run(self, listener: Listener, pool: &Pool) -> bool {
        let Settings { options, shutdown, .. } = &*self.settings;
        let serving = async {
            let mut refusals = JoinSet::new();
            let stop = async {
                shutdown.requested().await;
                pool.stop();
            };
            let accept = self.accept(listener, &pool.handover, &mut refusals);
            // The listener's backlog still arrives after shutdown has begun.
            tokio::select! {
                _ = async { tokio::join!(stop, accept) } => {}
                () = self.reload_on_request() => {}
                () = self.keep_certificates_current() => {}
            }
            pool.drain().await;
            finish_refusals(refusals, shutdown).await;
        };
        let limit = options.shutdown_timeout;
        let draining = serve_and_drain(serving, shutdown, limit, Duration::ZERO, &options.errors);
        tokio::select! {
            has_drained = draining => has_drained,
            () = pool.handover.watch() => false,
            () = pool.lost() => {
                shutdown.force();
                false
            }
        }
    }

    async fn accept(
        &self,
        mut listener: Listener,
        handover: &Handover,
        refusals: &mut JoinSet<()>,
    ) {
        let errors = &self.settings.options.errors;
        while let Some(accepted) = listener.accept().await {
            if handover.connections() < self.limit {
                handover.assign(accepted);
            } else if self.endpoints[accepted.endpoint].is_tls {
                // Sending a 503 would take a TLS handshake, which a full server cannot afford.
                log_refusal(errors, accepted.peer, None, server_full(self.limit));
            } else {
                let answer = send_server_full(accepted, self.limit, errors.clone());
                spawn_refusal(refusals, answer).await;
            }
        }
    }

    /// Never completes.
    async fn keep_certificates_current(&self) {
        #[cfg(feature = "acme")]
        if let Some(tls) = &self.settings.tls {
            tls.keep_current(self.endpoints.iter().any(|endpoint| !endpoint.is_tls)).await;
        }
        std::future::pending().await
    }

    async fn reload_on_request(&self) {
        loop {
            self.launch.reload_requested().await;
            #[cfg(feature = "tls")]
            if let Some(tls) = &self.settings.tls {
                tls.reload(&self.settings.options.errors).await;
            }
        }
    }
}
