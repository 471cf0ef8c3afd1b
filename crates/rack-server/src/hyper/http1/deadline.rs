//! The one timer of an HTTP/1 connection.

use std::pin::Pin;
use std::task::Context;
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};
use tokio::time::{Instant, Sleep};

use super::departure::CHECK_INTERVAL;
use crate::hyper::worker::Worker;
use crate::net::{credit, silence_at_stop};

/// A client that asks again within this time is brisk. Starting hyper anew for each of its requests
/// would cost more than the memory is worth, so its connection rests only after such a pause.
const BRISK: u64 = 1_000_000_000;

/// What a connection is waiting for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Wait {
    /// The rest of a request's head.
    Head,
    /// The next request.
    Idle,
    /// The next check of a client that may have left during its request.
    Check,
    /// The app, or a read or write that has a timeout of its own.
    Unlimited,
}

/// A deadline that is cheap to postpone. Postponing leaves the timer alone: it fires early, and
/// only then is set to the new deadline.
pub(super) struct Deadline<'a> {
    pub(super) wait: Wait,
    /// When the wait ends, on the clock of [`coarse_now`].
    at: u64,
    /// When a wait for a head ends, unless shutdown ends it sooner.
    head_at: u64,
    timer: Pin<&'a mut Sleep>,
    /// When the timer fires, on the same clock. It is `u64::MAX` until the timer is first polled.
    timer_at: u64,
    pace: Pace,
}

#[derive(Clone, Copy, PartialEq)]
enum Pace {
    /// The connection rests as soon as it is idle.
    Slow,
    Resting {
        since: u64,
    },
    /// The timer fires once in each [`BRISK`], to see whether `head_at` has moved since the last time.
    Brisk {
        head_at: u64,
    },
}

impl<'a> Deadline<'a> {
    /// Waits for the first head until `timer` fires.
    pub(super) fn new(timer: Pin<&'a mut Sleep>) -> Self {
        let at = after(timer.deadline().saturating_duration_since(Instant::now()));
        Self { wait: Wait::Head, at, head_at: at, timer, timer_at: u64::MAX, pace: Pace::Slow }
    }

    /// Starts to wait for something, from now.
    #[inline]
    pub(super) fn restart(&mut self, wait: Wait, worker: &Worker) {
        let options = &worker.settings.options;
        self.wait = wait;
        self.at = after(match wait {
            Wait::Head => options.header_timeout,
            Wait::Idle => options.idle_timeout,
            Wait::Check => CHECK_INTERVAL,
            Wait::Unlimited => return,
        });
        self.head_at = self.at;
        if worker.is_stopping() {
            self.hurry();
        }
    }

    /// Postpones the wait for a head, of which `bytes` more have come. hyper limits how many can.
    #[cold]
    pub(super) fn receive(&mut self, bytes: usize, worker: &Worker) {
        let earned = self.head_at + credit(bytes).as_nanos() as u64;
        self.head_at = earned.min(after(worker.settings.options.header_timeout));
        self.at = self.head_at;
        if worker.is_stopping() {
            self.hurry();
        }
    }

    /// Shortens the wait, because shutdown has begun.
    #[cold]
    pub(super) fn hurry(&mut self) {
        self.at = self.at.min(after(silence_at_stop(self.wait == Wait::Head)));
    }

    #[inline]
    pub(super) fn may_rest(&self) -> bool {
        matches!(self.pace, Pace::Slow) && self.wait == Wait::Idle
    }

    pub(super) fn is_resting(&self) -> bool {
        matches!(self.pace, Pace::Resting { .. })
    }

    pub(super) fn begin_rest(&mut self) {
        self.pace = Pace::Resting { since: coarse_now() };
    }

    pub(super) fn end_rest(&mut self) {
        if matches!(self.pace, Pace::Resting { since } if coarse_now() < since + BRISK) {
            self.pace = Pace::Brisk { head_at: 0 };
            self.timer_at = u64::MAX;
        } else {
            self.pace = Pace::Slow;
        }
    }

    /// Whether the wait is over. Call it from one task only, since the waker is not renewed.
    #[inline]
    pub(super) fn has_passed(&mut self, cx: &mut Context<'_>) -> bool {
        let wakes_in_time = self.timer_at <= self.at && !self.timer.is_elapsed();
        self.wait != Wait::Unlimited && !wakes_in_time && self.set_timer(cx)
    }

    #[cold]
    fn set_timer(&mut self, cx: &mut Context<'_>) -> bool {
        let now = coarse_now();
        let Some(mut left) = self.at.checked_sub(now) else { return true };
        match self.pace {
            Pace::Brisk { head_at } if head_at == self.head_at => self.pace = Pace::Slow,
            Pace::Brisk { .. } => {
                self.pace = Pace::Brisk { head_at: self.head_at };
                left = left.min(BRISK);
            }
            Pace::Slow | Pace::Resting { .. } => {}
        }
        self.timer_at = now + left;
        self.timer.as_mut().reset(Instant::now() + Duration::from_nanos(left + CLOCK_STEP));
        // A task that has used up its tokio budget would not register the timer, so bypass that.
        std::pin::pin!(tokio::task::coop::unconstrained(self.timer.as_mut())).poll(cx).is_ready()
    }
}

/// The most that [`coarse_now`] lags, in nanoseconds.
const CLOCK_STEP: u64 = 10_000_000;

#[inline]
fn after(timeout: Duration) -> u64 {
    coarse_now() + timeout.as_nanos() as u64 + CLOCK_STEP
}

/// Nanoseconds since boot. Every request reads this, and the exact clock costs three times as much.
#[inline]
fn coarse_now() -> u64 {
    #[cfg(target_os = "linux")]
    let now = clock_gettime(ClockId::MonotonicCoarse);
    #[cfg(not(target_os = "linux"))]
    let now = clock_gettime(ClockId::Monotonic);
    now.tv_sec as u64 * 1_000_000_000 + now.tv_nsec as u64
}
