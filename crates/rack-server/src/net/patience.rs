//! How long the server waits for a request to arrive.

use std::io;
use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until};

/// The time that `bytes` earn their sender. A peer that keeps up 500 bytes a second makes progress,
/// and a slower one could hold a connection for next to nothing.
pub(crate) fn credit(bytes: usize) -> Duration {
    Duration::from_millis(2 * bytes as u64)
}

/// How long a peer may be silent once shutdown has begun. One whose request has not `begun` gets a
/// moment too, since the request may be on its way.
pub(crate) fn silence_at_stop(begun: bool) -> Duration {
    Duration::from_millis(if begun { 2000 } else { 750 })
}

/// Completes [`silence_at_stop`] after `stopping` has.
pub(crate) async fn stalled_at_stop(stopping: impl Future<Output = ()>, begun: bool) {
    stopping.await;
    sleep(silence_at_stop(begun)).await;
}

/// A deadline that progress postpones, though never further than `limit` from now.
pub(crate) struct Patience {
    limit: Duration,
    deadline: Instant,
    /// How many more bytes earn time.
    creditable: usize,
}

impl Patience {
    /// Begins to wait. Only the first `creditable` bytes earn time, so the wait has an end.
    pub(crate) fn new(limit: Duration, creditable: usize) -> Self {
        Self { limit, deadline: Instant::now() + limit, creditable }
    }

    pub(crate) fn deadline(&self) -> Instant {
        self.deadline
    }

    /// Counts progress.
    pub(crate) fn receive(&mut self, bytes: usize) {
        let bytes = bytes.min(self.creditable);
        self.creditable -= bytes;
        self.deadline = (self.deadline + credit(bytes)).min(Instant::now() + self.limit);
    }

    /// Runs `read`, which completes at the peer's next progress. It times out at the deadline, or
    /// [`silence_at_stop`] after `stopping` has completed.
    pub(crate) async fn wait<T>(
        &self,
        read: impl Future<Output = io::Result<T>>,
        stopping: impl Future<Output = ()>,
        begun: bool,
    ) -> io::Result<T> {
        tokio::select! {
            biased;
            result = read => return result,
            () = sleep_until(self.deadline) => {}
            () = stalled_at_stop(stopping, begun) => {}
        }
        Err(io::ErrorKind::TimedOut.into())
    }
}
