//! The workers of a server, and the runtimes that they run on.

use std::sync::Arc;
use std::{io, thread};

use tokio::runtime::Runtime;
use tokio::sync::watch;
use tokio::time::timeout;

use super::connection;
use super::handover::Handover;
use super::options::Hyper;
use super::tasks::Tasks;
use super::worker::Worker;
use crate::threads::{WORKER_EXIT, worker_count, worker_runtime};

pub(super) struct Pool {
    pub(super) handover: Arc<Handover>,
    /// One for each worker, or none if the only worker is on the caller's runtime. They all last
    /// until the server stops, since any request may use what lives on one, such as a pooled
    /// database connection.
    runtimes: Vec<Runtime>,
    /// Each worker holds a receiver, so that either side notices when the other has gone.
    alive: watch::Sender<()>,
}

impl Pool {
    /// Starts the workers that `options` ask for. `worker` makes each one's state.
    pub(super) fn start(options: &Hyper, worker: impl Fn(Tasks) -> Worker) -> io::Result<Self> {
        let count = if options.runtime.is_some() { 0 } else { worker_count(options.workers) };
        let runtimes = (0..count).map(|_| worker_runtime(1)).collect::<io::Result<Vec<_>>>()?;
        let own = runtimes.iter().map(|runtime| Tasks::on_own(runtime.handle().clone()));
        let all = own.chain(options.runtime.clone().map(Tasks::on_borrowed));
        let handover = Arc::new(Handover::new(all.map(worker)));
        let alive = watch::Sender::new(());
        for (index, worker) in handover.workers().enumerate() {
            worker.tasks.spawn(take_connections(handover.clone(), index, alive.subscribe()));
        }
        Ok(Self { handover, runtimes, alive })
    }

    /// Completes if no worker is left, because the caller has shut its runtime down.
    pub(super) async fn lost(&self) {
        self.alive.closed().await;
    }

    /// Tells the connections that shutdown has begun.
    pub(super) fn stop(&self) {
        self.handover.workers().for_each(|worker| worker.stop());
    }

    /// Waits until all connections have closed.
    pub(super) async fn drain(&self) {
        // A worker that was empty may since have taken a connection over from another.
        while self.handover.connections() > 0 {
            for worker in self.handover.workers() {
                worker.drain().await;
            }
        }
    }

    /// Cuts what is open, and blocks until the workers have ended or [`WORKER_EXIT`] has passed.
    pub(super) fn end(self, supervisor: &Runtime) {
        self.handover.close_waiting();
        let cut = async {
            for worker in self.handover.workers() {
                worker.tasks.cut().await;
            }
        };
        let _ = supervisor.block_on(async { timeout(WORKER_EXIT, cut).await });
        thread::scope(|scope| {
            // Side by side, so that a blocked worker keeps no other's connections open.
            for runtime in self.runtimes {
                let end = || runtime.shutdown_timeout(WORKER_EXIT);
                let _ = thread::Builder::new().spawn_scoped(scope, end);
            }
        });
    }
}

/// Starts the connections that the worker at `index` is given, for as long as the pool lives.
async fn take_connections(handover: Arc<Handover>, index: usize, mut alive: watch::Receiver<()>) {
    loop {
        let taken = tokio::select! {
            biased;
            taken = handover.take(index) => taken,
            _ = alive.changed() => return,
        };
        for (accepted, slot) in taken {
            slot.0.clone().tasks.spawn(connection::open(accepted, slot));
        }
    }
}
