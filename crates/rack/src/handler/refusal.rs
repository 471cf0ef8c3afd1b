//! The log of requests that are refused before the app, which no access log sees.

use std::fmt::Display;
use std::mem;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::Peer;
use crate::error::lock;
use crate::log::escape_text;
use crate::{Log, StatusCode};

/// A process logs this many refusals at once, and after that one in each [`INTERVAL`].
const BURST: u32 = 1000;
const INTERVAL: Duration = Duration::from_millis(100);
/// The most bytes of a cause, which may quote the client.
const MAX_CAUSE: usize = 300;

static ALLOWANCE: Mutex<Allowance> = Mutex::new(Allowance { spent_until: None, skipped: 0 });

struct Allowance {
    /// When the lines so far would all have been logged, at one in each interval.
    spent_until: Option<Instant>,
    skipped: u64,
}

impl Allowance {
    /// If a line may be logged now, gives the number of those skipped since the last.
    fn take(&mut self) -> Option<u64> {
        let now = Instant::now();
        let spent_until = self.spent_until.map_or(now, |until| until.max(now));
        if spent_until - now >= INTERVAL * BURST {
            self.skipped += 1;
            return None;
        }
        self.spent_until = Some(spent_until + INTERVAL);
        Some(mem::take(&mut self.skipped))
    }
}

/// Warns that `peer` was refused. With no `status`, its connection was closed without an answer.
#[cold]
pub fn log_refusal(errors: &Log, peer: Peer, status: Option<StatusCode>, cause: impl Display) {
    let Some(skipped) = lock(&ALLOWANCE).take() else { return };
    if skipped > 0 {
        errors.warn(format_args!("{skipped} refusals came too fast to be logged"));
    }
    let peer = match peer.ip() {
        Some(ip) => ip.to_string(),
        None if peer == Peer::Unix => "a client on a Unix socket".into(),
        None => "a client".into(),
    };
    let answer = status.as_ref().map_or("a close", StatusCode::as_str);
    // A `tracing` subscriber need not escape what it is given.
    let mut text = Vec::new();
    let cause = cause.to_string();
    escape_text(&mut text, &cause[..cause.floor_char_boundary(MAX_CAUSE)], false);
    errors.warn(format_args!("refused {peer} with {answer}: {}", String::from_utf8_lossy(&text)));
}
