//! The thread that serves the connections of one worker.

use std::sync::Arc;
use std::time::Duration;
use std::{io, thread};

use tokio::runtime;
use tokio::sync::{mpsc, oneshot};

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
    pub(super) fn start(worker: Arc<Worker>) -> io::Result<Self> {
        let (sender, receiver) = mpsc::unbounded_channel();
        let (running, exited) = oneshot::channel();
        let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
        let handle = Self { worker: worker.clone(), sender, exited };
        let builder = thread::Builder::new().name("rack-worker".into()).stack_size(STACK_SIZE);
        builder.spawn(move || {
            runtime.block_on(async move {
                tokio::select! {
                    () = serve(&worker, receiver) => {}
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
    while let Some((accepted, slot)) = receiver.recv().await {
        tokio::spawn(connection::open(accepted, slot));
    }
    worker.drain().await;
}
