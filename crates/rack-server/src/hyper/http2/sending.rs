//! The part of a response that hyper holds, and whether the client is starving it.
//!
//! hyper does not tell why a chunk waits. It may be the stream's own window, which is the client's
//! doing, or just the other streams, with which it shares the socket and the connection's window.

use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use bytes::{Buf, Bytes};
use rack::internal::lock;
use tokio::time::{Instant, sleep};

use super::traffic::Traffic;

/// A stream that sends nothing for this many laps is not waiting for its turn. The first two may
/// be those of streams that were already ahead of it.
const PASSED_OVER: u64 = 4;

/// The progress of one response.
pub(super) struct Sending {
    traffic: Arc<Traffic>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    has_begun: bool,
    /// How many chunks hyper holds.
    unsent: usize,
    /// The time and the lap at which their wait began. `None` if there are none.
    waiting_since: Option<(Instant, u64)>,
    /// Woken when the last of them is gone.
    drained: Option<Waker>,
}

impl Sending {
    pub(super) fn new(traffic: Arc<Traffic>) -> Self {
        Self { traffic, state: Mutex::default() }
    }

    /// Notes that hyper has taken the response, which it does not if the client has cancelled.
    pub(super) fn begin(&self) {
        lock(&self.state).has_begun = true;
    }

    pub(super) fn has_begun(&self) -> bool {
        lock(&self.state).has_begun
    }

    /// Ready when hyper holds no chunk.
    pub(super) fn poll_drained(&self, cx: &mut Context<'_>) -> Poll<()> {
        let mut state = lock(&self.state);
        if state.unsent == 0 {
            return Poll::Ready(());
        }
        state.drained = Some(cx.waker().clone());
        Poll::Pending
    }

    /// Completes when nothing of this response could be sent for `limit`, and it was not for want
    /// of a turn.
    pub(super) async fn starved_for(&self, limit: Duration) {
        let mut pause = limit;
        while !pause.is_zero() {
            sleep(pause).await;
            pause = self.reprieve(limit);
        }
    }

    /// How long until it is worth looking again. Zero if the stream is starved.
    fn reprieve(&self, limit: Duration) -> Duration {
        let Some((since, lap)) = lock(&self.state).waiting_since else { return limit };
        let left = limit.saturating_sub(since.elapsed());
        let traffic = self.traffic.record();
        if !left.is_zero() || traffic.lap - lap >= PASSED_OVER {
            return left;
        }
        limit.saturating_sub(traffic.standstill()).min(limit / 4)
    }
}

/// A piece of a response body that reports as hyper writes it.
pub(super) struct Chunk {
    bytes: Bytes,
    /// The lap in which it was queued.
    lap: u64,
    sending: Arc<Sending>,
}

impl Chunk {
    pub(super) fn new(bytes: Bytes, sending: Arc<Sending>) -> Self {
        let lap = sending.traffic.record().lap;
        let mut state = lock(&sending.state);
        state.unsent += 1;
        state.waiting_since.get_or_insert_with(|| (Instant::now(), lap));
        drop(state);
        Self { bytes, lap, sending }
    }
}

impl Buf for Chunk {
    fn remaining(&self) -> usize {
        self.bytes.len()
    }

    fn chunk(&self) -> &[u8] {
        &self.bytes
    }

    fn advance(&mut self, count: usize) {
        if count == 0 {
            return;
        }
        self.bytes.advance(count);
        let mut traffic = self.sending.traffic.record();
        traffic.wrote = Instant::now();
        traffic.written += count as u64;
        if self.bytes.is_empty() && self.lap == traffic.lap {
            traffic.lap += 1;
        }
        let moment = (traffic.wrote, traffic.lap);
        drop(traffic);
        lock(&self.sending.state).waiting_since = Some(moment);
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        let mut state = lock(&self.sending.state);
        state.unsent -= 1;
        if state.unsent == 0 {
            state.waiting_since = None;
            if let Some(waker) = state.drained.take() {
                waker.wake();
            }
        }
    }
}
