//! The bound on requests that a client opens only to cancel them ("rapid reset").
//!
//! A cancelled request frees its stream at once, so the limit on streams does not slow such a
//! client. hyper counts only those that arrive together.

use std::time::Duration;

use tokio::time::Instant;

/// By how many the cancelled requests may outnumber the answered ones.
const ALLOWED: u32 = 1000;
/// One is forgiven after each such time.
const FORGIVEN_AFTER: Duration = Duration::from_millis(10);

/// A connection's account of requests that were cancelled before their response began.
pub(super) struct Cancels {
    /// When all will have been forgiven.
    clear_at: Instant,
    is_flood: bool,
}

impl Cancels {
    pub(super) fn new() -> Self {
        Self { clear_at: Instant::now(), is_flood: false }
    }

    pub(super) fn count_cancelled(&mut self) {
        let now = Instant::now();
        self.clear_at = self.clear_at.max(now) + FORGIVEN_AFTER;
        self.is_flood |= self.clear_at - now > FORGIVEN_AFTER * ALLOWED;
    }

    pub(super) fn count_answered(&mut self) {
        self.clear_at = self.clear_at.checked_sub(FORGIVEN_AFTER).unwrap_or(self.clear_at);
    }

    pub(super) fn is_flood(&self) -> bool {
        self.is_flood
    }
}
