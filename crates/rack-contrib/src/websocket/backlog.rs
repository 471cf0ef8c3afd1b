//! How long a slow client may need for what has been sent to it.

use std::time::Duration;

use tokio::time::Instant;

/// A client that reads this many bytes in a period is never taken for a silent one.
const PACE: f64 = 256.0 * 1024.0;
/// The period is `keep_alive`, up to this.
const MAX_PERIOD: Duration = Duration::from_secs(30);
/// Linux buffers up to 4 MiB for a socket, which takes this many periods.
const MAX_PERIODS: u32 = 16;

/// The kernel takes a large message at once, and nothing shows how far the client has read it. A
/// ping or a close waits in line behind it, so the time for an answer starts only after this one.
pub(super) struct Backlog {
    period: Duration,
    time: Duration,
    since: Instant,
}

impl Backlog {
    pub(super) fn new(keep_alive: Duration) -> Self {
        Self { period: keep_alive.min(MAX_PERIOD), time: Duration::ZERO, since: Instant::now() }
    }

    pub(super) fn time_left(&self) -> Duration {
        self.time.saturating_sub(self.since.elapsed())
    }

    /// Adds a message, and gives the time for everything.
    pub(super) fn add(&mut self, bytes: usize) -> Duration {
        let time = self.time_left() + self.period.mul_f64(bytes as f64 / PACE);
        self.set(time.min(self.period * MAX_PERIODS));
        self.time
    }

    pub(super) fn set(&mut self, time: Duration) {
        self.time = time;
        self.since = Instant::now();
    }
}
