//! The thread that accepts connections and sees shutdown through.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use futures_util::future::join_all;
use http::uri::Scheme;
use rack::handler::Launch;
use rack::{BoxApp, Error, Log};
use tokio::runtime;
use tokio::sync::{Semaphore, oneshot};
use tokio::time::timeout;

use super::Hyper;
use super::refusal::turn_away;
#[cfg(feature = "tls")]
use super::tls::Tls;
use super::worker::{Settings, WorkerHandle};
use crate::net::{Bound, Listener, connection_limit};

/// How many connections past the limit are told so at one time. More wait in the backlog.
const REFUSALS: usize = 32;
/// How long a worker gets to drop its tasks. One that an app has blocked is left behind.
const WORKER_EXIT: Duration = Duration::from_secs(3);

pub(super) struct Supervisor {
    settings: Arc<Settings>,
    launch: Launch,
}

impl Supervisor {
    /// Reads the TLS files, so it blocks.
    pub(super) fn new(options: Hyper, launch: Launch) -> Result<Self, Error> {
        let settings = Settings {
            #[cfg(feature = "tls")]
            tls: Tls::from_options(&options)?,
            options,
            shutdown: launch.shutdown().clone(),
        };
        Ok(Self { settings: Arc::new(settings), launch })
    }

    pub(super) fn options(&self) -> &Hyper {
        &self.settings.options
    }

    pub(super) fn scheme(&self) -> Scheme {
        self.settings.scheme()
    }

    /// Starts every thread. The receiver closes when the server has stopped.
    pub(super) fn start(self, bound: Bound, app: BoxApp) -> Result<oneshot::Receiver<()>, Error> {
        let limit = self.options().max_connections.map_or(connection_limit(), NonZeroUsize::get);
        let cores = thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
        let workers = (0..self.options().workers.unwrap_or(cores).get())
            .map(|_| {
                let timers = runtime.handle().clone();
                WorkerHandle::start(self.settings.clone(), app.clone(), bound.address(), timers)
            })
            .collect::<Result<Vec<_>, _>>()
            .map_err(|error| Error::from(error).context("cannot start the workers"))?;
        let listener = {
            let _inside = runtime.enter();
            Listener::new(bound, self.options().errors.clone())?
        };
        let (running, stopped) = oneshot::channel();
        thread::Builder::new().name("rack-accept".into()).spawn(move || {
            runtime.block_on(async {
                tokio::select! {
                    () = self.accept(listener, &workers, limit) => {}
                    () = self.reload_on_request() => {}
                    () = self.settings.shutdown.requested() => {}
                }
                self.drain(workers).await;
            });
            drop(app);
            Log::flush_all();
            drop(running);
        })?;
        Ok(stopped)
    }

    async fn accept(&self, mut listener: Listener, workers: &[WorkerHandle], limit: usize) {
        let refusals = Arc::new(Semaphore::new(REFUSALS));
        loop {
            let accepted = listener.accept().await;
            let open: usize = workers.iter().map(WorkerHandle::connections).sum();
            match workers.iter().min_by_key(|worker| worker.connections()) {
                Some(worker) if open < limit => worker.give(accepted),
                // A handshake is too dear to spend on a refusal.
                _ if self.scheme() == Scheme::HTTPS => {}
                _ => {
                    let permit = refusals.clone().acquire_owned().await;
                    tokio::spawn(async move { (turn_away(accepted, limit).await, permit) });
                }
            }
        }
    }

    async fn reload_on_request(&self) {
        loop {
            self.launch.reload_requested().await;
            #[cfg(feature = "tls")]
            if let Some(tls) = &self.settings.tls {
                match tls.reload().await {
                    Ok(()) => tracing::info!("read the TLS certificate again"),
                    Err(error) => {
                        self.options()
                            .errors
                            .warn(format_args!("kept the old certificate: {error:#}"));
                    }
                }
            }
        }
    }

    async fn drain(&self, workers: Vec<WorkerHandle>) {
        tracing::info!("shutting down");
        let (shutdown, patience) = (&self.settings.shutdown, self.options().shutdown_timeout);
        let mut exited = join_all(workers.into_iter().map(WorkerHandle::drain));
        tokio::select! {
            _ = &mut exited => return tracing::info!("stopped"),
            forced = timeout(patience, shutdown.forced()) => if forced.is_err() {
                let message = format!("cut what was open after the shutdown_timeout of {patience:?}");
                self.options().errors.warn(message);
            }
        }
        shutdown.force();
        let _ = timeout(WORKER_EXIT, exited).await;
        tracing::info!("stopped by force");
    }
}
