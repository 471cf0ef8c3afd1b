//! The tasks that serve a connection's streams.

use std::cell::Cell;
use std::future::poll_fn;
use std::sync::Arc;
use std::time::Duration;

use hyper::rt::Executor;
use tokio::sync::watch;
use tokio::time::sleep;

use super::cancels::Cancels;
use super::sending::Sending;
use super::traffic::Traffic;
use super::upload::Leftover;
use crate::hyper::worker::Worker;

tokio::task_local! {
    /// hyper wraps the service's future in its own, so the two can only meet through the task.
    static STREAM: Stream;
}

/// The stream that the current task serves.
pub(super) struct Stream {
    sending: Arc<Sending>,
    leftover: Cell<Option<Leftover>>,
}

impl Stream {
    /// Leaves the rest of the request's body to the task, and gives the progress of its response.
    pub(super) fn answer(leftover: Option<Leftover>) -> Arc<Sending> {
        STREAM.with(|stream| {
            stream.leftover.set(leftover);
            stream.sending.clone()
        })
    }
}

/// Runs each stream in a task, counts it until both its bodies are done, and resets it if the client
/// starves it for the `write_timeout`.
#[derive(Clone)]
pub(super) struct Streams {
    counts: watch::Sender<Counts>,
    traffic: Arc<Traffic>,
    worker: Arc<Worker>,
}

struct Counts {
    open: usize,
    is_unused: bool,
    cancels: Cancels,
}

impl Streams {
    pub(super) fn new(traffic: Arc<Traffic>, worker: Arc<Worker>) -> Self {
        let counts = Counts { open: 0, is_unused: true, cancels: Cancels::new() };
        Self { counts: watch::Sender::new(counts), traffic, worker }
    }

    /// Whether the client has cancelled more requests than any honest one does.
    pub(super) fn is_flooded(&self) -> bool {
        self.counts.borrow().cancels.is_flood()
    }

    /// Completes once there has been a stream.
    pub(super) async fn first(&self) {
        let _ = self.counts.subscribe().wait_for(|counts| !counts.is_unused).await;
    }

    /// Completes once no stream has been open for `duration`.
    pub(super) async fn idle_for(&self, duration: Duration) {
        self.idle_during(|| sleep(duration)).await;
    }

    /// Completes once `wait` has run to its end with no stream open. A stream starts it anew.
    pub(super) async fn idle_during<F: Future>(&self, wait: impl Fn() -> F) {
        let mut counts = self.counts.subscribe();
        while counts.wait_for(|counts| counts.open == 0).await.is_ok() {
            tokio::select! {
                biased;
                _ = counts.changed() => {}
                _ = wait() => return,
            }
        }
    }
}

impl<F: Future<Output = ()> + Send + 'static> Executor<F> for Streams {
    fn execute(&self, exchange: F) {
        let sending = Arc::new(Sending::new(self.traffic.clone()));
        let open = OpenStream::new(self.counts.clone(), sending.clone());
        let limit = self.worker.settings.options.write_timeout;
        let stream = Stream { sending, leftover: Cell::new(None) };
        self.worker.tasks.spawn(STREAM.scope(stream, async move {
            let sending = &open.sending;
            let sent = async move {
                exchange.await;
                poll_fn(|cx| sending.poll_drained(cx)).await;
            };
            tokio::select! {
                biased;
                () = sent => {}
                () = sending.starved_for(limit) => {
                    return tracing::debug!("stream reset after the write_timeout");
                }
            }
            if let Some(leftover) = STREAM.with(|stream| stream.leftover.take()) {
                leftover.finish().await;
            }
        }));
    }
}

/// Counts one open stream until it is dropped.
struct OpenStream {
    counts: watch::Sender<Counts>,
    sending: Arc<Sending>,
}

impl OpenStream {
    fn new(counts: watch::Sender<Counts>, sending: Arc<Sending>) -> Self {
        counts.send_modify(|counts| {
            counts.open += 1;
            counts.is_unused = false;
        });
        Self { counts, sending }
    }
}

impl Drop for OpenStream {
    fn drop(&mut self) {
        self.counts.send_modify(|counts| {
            counts.open -= 1;
            if self.sending.has_begun() {
                counts.cancels.count_answered();
            } else {
                counts.cancels.count_cancelled();
            }
        });
    }
}
