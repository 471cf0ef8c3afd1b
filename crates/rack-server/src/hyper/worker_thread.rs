//! The thread that serves the connections of one worker.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;
use std::{io, thread};

use tokio::runtime;
use tokio::sync::{mpsc, oneshot, watch};

use super::connection;
use super::worker::{Slot, Worker};
use crate::net::Accepted;
use crate::threads::STACK_SIZE;

/// How long blocking tasks, such as removing a large upload, get to end at exit.
const BLOCKING_EXIT: Duration = Duration::from_secs(2);

/// The supervisor's handle on a worker's thread. Dropping it tells the worker to drain.
pub(super) struct WorkerThread {
    pub(super) worker: Arc<Worker>,
    /// It can be unbounded because the connection limit counts the connections that wait in it.
    sender: mpsc::UnboundedSender<(Accepted, Slot)>,
    exited: oneshot::Receiver<()>,
}

impl WorkerThread {
    /// Starts the thread. All workers share `serving`, and each holds a receiver of it until its
    /// last connection has closed.
    pub(super) fn start(worker: Arc<Worker>, serving: watch::Sender<()>) -> io::Result<Self> {
        let is_serving = serving.subscribe();
        let (sender, receiver) = mpsc::unbounded_channel();
        let (running, exited) = oneshot::channel();
        let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
        let handle = Self { worker: worker.clone(), sender, exited };
        let builder = thread::Builder::new().name("rack-worker".into()).stack_size(STACK_SIZE);
        builder.spawn(move || {
            runtime.block_on(async move {
                let all_served = async {
                    serve(&worker, receiver).await;
                    drop(is_serving);
                    // Other workers' requests may use what lives on this runtime, such as a pooled
                    // database connection.
                    serving.closed().await;
                };
                tokio::select! {
                    () = all_served => {}
                    () = worker.settings.shutdown.forced() => {}
                }
            });
            runtime.shutdown_timeout(BLOCKING_EXIT);
            drop(running);
        })?;
        Ok(handle)
    }

    /// Passes a new connection to the thread.
    pub(super) fn assign(&self, accepted: Accepted) {
        // This fails only after a forced shutdown, which closes the connection anyway.
        let _ = self.sender.send((accepted, Slot::new(self.worker.clone())));
    }

    /// Tells the worker to drain, by dropping the sender. The result completes when the thread has
    /// ended.
    pub(super) fn drain(self) -> oneshot::Receiver<()> {
        self.exited
    }
}

async fn serve(worker: &Worker, mut receiver: mpsc::UnboundedReceiver<(Accepted, Slot)>) {
    let mut open = pin!(async {
        while let Some((accepted, slot)) = receiver.recv().await {
            tokio::spawn(connection::open(accepted, slot));
        }
    });
    // The listener's backlog still arrives after shutdown has begun.
    tokio::select! {
        () = &mut open => worker.stop(),
        () = worker.settings.shutdown.requested() => {
            worker.stop();
            open.await;
        }
    }
    worker.drain().await;
}
