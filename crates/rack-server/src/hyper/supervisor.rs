//! The thread that accepts connections, reloads certificates and runs the shutdown.

use std::sync::Arc;

use futures_util::future::join_all;
use http::uri::Scheme;
use rack::handler::Launch;
use rack::internal::log_refusal;
use rack::{BoxApp, Error};
use tokio::runtime;
use tokio::sync::watch;
use tokio::task::JoinSet;

use super::options::Hyper;
use super::refusal::send_server_full;
use super::worker::{Settings, Worker};
use super::worker_thread::WorkerThread;
use crate::net::{Bind, Listener, connection_limit};
use crate::server::Server;
use crate::threads::{
    WORKER_EXIT, finish_refusals, serve_and_drain, server_full, spawn_refusal, worker_count,
};

impl Hyper {
    /// Binds the sockets and starts every thread. Binding and reading the TLS files block.
    pub(super) fn listen(self, bind: Bind, app: BoxApp, launch: Launch) -> Result<Server, Error> {
        let errors = self.errors.clone();
        let shutdown = launch.shutdown().clone();
        let settings = Arc::new(Settings {
            #[cfg(feature = "tls")]
            tls: super::tls::Tls::from_options(&self)?,
            options: self,
            shutdown: shutdown.clone(),
        });
        let bound = bind(launch.host(), launch.port(), settings.options.socket.as_deref())?;
        let limit = connection_limit(settings.options.max_connections);
        let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
        let timers = runtime.handle();
        let serving = watch::Sender::new(());
        let workers = (0..worker_count(settings.options.workers))
            .map(|_| Worker::new(settings.clone(), app.clone(), bound.address(), timers.clone()))
            .map(|worker| WorkerThread::start(Arc::new(worker), serving.clone()))
            .collect::<Result<Vec<_>, _>>()
            .map_err(|error| Error::from(error).context("cannot start the workers"))?;
        let scheme = settings.scheme();
        let supervisor = Supervisor { settings, launch, limit };
        Server::spawn(bound, scheme.as_str(), errors, shutdown, runtime, |runtime, listener| {
            runtime.block_on(supervisor.run(listener, workers));
            // The app is kept until here so that its destructor runs outside any runtime.
            drop(app);
        })
    }
}

struct Supervisor {
    settings: Arc<Settings>,
    launch: Launch,
    /// The most connections that may be open.
    limit: usize,
}

impl Supervisor {
    async fn run(self, listener: Listener, workers: Vec<WorkerThread>) {
        let Settings { options, shutdown, .. } = &*self.settings;
        let serving = async {
            let mut refusals = JoinSet::new();
            tokio::select! {
                () = self.accept(listener, &workers, &mut refusals) => {}
                () = self.reload_on_request() => {}
            }
            join_all(workers.into_iter().map(WorkerThread::drain)).await;
            finish_refusals(refusals, shutdown).await;
        };
        let limit = options.shutdown_timeout;
        if serve_and_drain(serving, shutdown, limit, WORKER_EXIT, &options.errors).await {
            tracing::info!("stopped");
        } else {
            tracing::info!("stopped by force");
        }
    }

    async fn accept(
        &self,
        mut listener: Listener,
        workers: &[WorkerThread],
        refusals: &mut JoinSet<()>,
    ) {
        let errors = &self.settings.options.errors;
        while let Some(accepted) = listener.accept().await {
            let open: usize = workers.iter().map(|thread| thread.worker.connections()).sum();
            match workers.iter().min_by_key(|thread| thread.worker.connections()) {
                Some(thread) if open < self.limit => thread.assign(accepted),
                // Sending a 503 would take a TLS handshake, which a full server cannot afford.
                _ if self.settings.scheme() == Scheme::HTTPS => {
                    log_refusal(errors, accepted.peer, None, server_full(self.limit));
                }
                _ => {
                    let answer = send_server_full(accepted, self.limit, errors.clone());
                    spawn_refusal(refusals, answer).await;
                }
            }
        }
    }

    async fn reload_on_request(&self) {
        loop {
            self.launch.reload_requested().await;
            #[cfg(feature = "tls")]
            if let Some(tls) = &self.settings.tls {
                let errors = &self.settings.options.errors;
                match tls.reload().await {
                    Ok(()) => tracing::info!("read the TLS certificate again"),
                    Err(error) => errors.warn(format_args!("kept the old certificate: {error:#}")),
                }
            }
        }
    }
}
