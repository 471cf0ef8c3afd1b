//! Sending a file body with `sendfile`, which hyper cannot do.
//!
//! Once hyper has written the head, the body goes to the socket behind its back. hyper is then given
//! as many blank bytes, so that its count is right, and the wire drops them unread.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock};
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use rack::BodyKind;
use rack::handler::Outgoing;
use rack::internal::{advance_file, poll_file_part};

use super::state::State;

/// Below this, a copy costs no more than the additional system call.
pub(super) const MIN_SIZE: u64 = 64 * 1024;
/// The most that one call sends, so that other connections get their turn.
const MAX_PART: usize = 2 << 20;

/// Its pages are never touched, so it takes no memory.
static BLANK: LazyLock<Vec<u8>> = LazyLock::new(|| vec![0; MAX_PART]);

pub(super) struct Sendfile {
    state: Arc<State>,
    has_begun: bool,
}

impl Sendfile {
    /// `None` unless `body` is a file and the connection is not encrypted.
    #[cold]
    pub(super) fn new(body: &Outgoing, state: &Arc<State>) -> Option<Self> {
        let fits = matches!(body.body().kind(), BodyKind::File { .. })
            && state.wire().transport.plain().is_some();
        fits.then(|| Self { state: state.clone(), has_begun: false })
    }

    /// Sends more of `body`, and gives what stands for it. `None` leaves the rest to the usual
    /// reads and writes, which also meet any failure again, and report it.
    pub(super) fn poll(
        &mut self,
        cx: &mut Context<'_>,
        body: &mut Outgoing,
    ) -> Poll<Option<Bytes>> {
        let Self { state, has_begun } = self;
        if !std::mem::replace(has_begun, true) {
            state.flags.awaits_flush.store(true, Relaxed);
        }
        let Some((file, range)) = ready!(poll_file_part(body, cx, state.options().sendfile)) else {
            state.flags.awaits_flush.store(false, Relaxed);
            return Poll::Ready(None);
        };
        if state.flags.awaits_flush.load(Relaxed) {
            return Poll::Pending;
        }
        let count = (range.end - range.start).min(MAX_PART as u64) as usize;
        let sent = ready!(state.wire().poll_send_file(cx, file, range.start, count));
        Poll::Ready(sent.map(|sent| {
            advance_file(body, sent as u64);
            Bytes::from_static(&BLANK[..sent])
        }))
    }
}
