//! The state of an HTTP/1 connection, and hyper's view of its socket.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::{Context, Poll, ready};

use rack::internal::lock;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::wire::Wire;
use crate::hyper::options::Hyper;
use crate::hyper::tasks::Upgraded;
use crate::hyper::transport::Transport;
use crate::hyper::worker::{Slot, Worker};

/// What the driver, hyper and the requests of one connection share. It lives as long as the socket
/// is open, even after an upgrade. The lock and the atomics are needed only because an app may move
/// a request body or an upgraded socket to another thread.
pub(super) struct State {
    wire: Mutex<Wire>,
    /// A request holds clones until it is answered and its body is read, so the reference count
    /// tells whether one is under way.
    pub(super) busy: Busy,
    pub(super) flags: Flags,
    slot: Slot,
}

/// What the service tells the driver about the current request.
#[derive(Default)]
pub(super) struct Flags {
    /// Whether a request arrived since the driver last cleared this.
    pub(super) has_request: AtomicBool,
    /// Whether a request body was left unread, so that no request can follow it.
    pub(super) must_close: AtomicBool,
    /// How many request bodies were begun, and not read to their end.
    pub(super) open_bodies: AtomicUsize,
    /// Whether any request has arrived.
    pub(super) has_begun: AtomicBool,
    /// Whether the first request has no body and says that none will follow it.
    pub(super) is_single: AtomicBool,
    /// Whether the response's body waits until hyper has written all that it holds.
    pub(super) awaits_flush: AtomicBool,
    /// Whether the client speaks HTTP/1.0, where closing the connection marks the end of a body.
    pub(super) is_http10: AtomicBool,
}

impl State {
    pub(super) fn new(transport: Transport, slot: Slot) -> Arc<Self> {
        let wire = Mutex::new(Wire::new(transport));
        Arc::new(Self { wire, busy: Busy::default(), flags: Flags::default(), slot })
    }

    #[inline]
    pub(super) fn wire(&self) -> MutexGuard<'_, Wire> {
        lock(&self.wire)
    }

    #[inline]
    pub(super) fn worker(&self) -> &Worker {
        &self.slot.0
    }

    #[inline]
    pub(super) fn options(&self) -> &Hyper {
        &self.worker().settings.options
    }

    #[inline]
    pub(super) fn is_http10(&self) -> bool {
        self.flags.is_http10.load(Relaxed)
    }

    #[inline]
    pub(super) fn is_busy(&self) -> bool {
        Arc::strong_count(&self.busy.0) > 1
    }
}

impl Upgraded for State {
    fn cut(&self) {
        let _ = self.wire().transport.socket().sock_ref().shutdown(std::net::Shutdown::Both);
    }
}

/// Marks the connection as in use by a request, for as long as it lives.
#[derive(Clone, Default)]
pub(super) struct Busy(Arc<AtomicU8>);

/// How far the response to the current request is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    /// hyper has all of it, or there is no request.
    Answered,
    /// The app has not given its head.
    Unanswered,
    /// Within a body of known length.
    Sized,
    /// Within a body of unknown length.
    Streaming,
    /// Between two events of an uncompressed event stream.
    BetweenEvents,
}

impl Busy {
    #[inline]
    pub(super) fn enter(&self, stage: Stage) {
        self.0.store(stage as u8, Relaxed);
    }

    pub(super) fn stage(&self) -> Stage {
        use Stage::{Answered, BetweenEvents, Sized, Streaming, Unanswered};
        [Answered, Unanswered, Sized, Streaming, BetweenEvents][usize::from(self.0.load(Relaxed))]
    }
}

/// The socket that hyper uses, and that the app gets after an upgrade. Before an upgrade, flushing
/// and closing it do nothing, because the driver does both.
pub(super) struct Io {
    state: Arc<State>,
    /// A copy of the wire's `direct` from the last write, so that a flush need not take the lock.
    direct: bool,
}

impl Io {
    pub(super) fn new(state: Arc<State>) -> Self {
        Self { state, direct: false }
    }

    /// A socket whose writes skip the queue, for use once hyper is done with the connection.
    pub(super) fn unqueued(state: Arc<State>) -> Self {
        state.wire().direct = true;
        Self { state, direct: true }
    }

    /// Completes when the kernel has sent all that was written.
    pub(super) fn poll_sent(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.state.wire().transport.socket().poll_sent(cx)
    }
}

impl AsyncRead for Io {
    #[inline]
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let mut wire = self.state.wire();
        let before = buf.filled().len();
        ready!(Pin::new(&mut wire.transport).poll_read(cx, buf))?;
        let read = &buf.filled()[before..];
        wire.read = wire.read.saturating_add(read.len());
        if !wire.direct && !self.state.is_busy() {
            wire.head.extend_from_slice(read);
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Io {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(buf)])
    }

    #[inline]
    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let Self { state, direct } = self.get_mut();
        let mut wire = state.wire();
        *direct = wire.direct;
        wire.poll_write(cx, bufs)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    #[inline]
    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        // hyper flushes only when it has written all that it holds.
        if self.state.flags.awaits_flush.load(Relaxed) {
            self.state.flags.awaits_flush.store(false, Relaxed);
            cx.waker().wake_by_ref();
        }
        if self.direct { self.state.wire().poll_flush(cx) } else { Poll::Ready(Ok(())) }
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if !self.direct {
            return Poll::Ready(Ok(()));
        }
        let mut wire = self.state.wire();
        ready!(wire.poll_flush(cx))?;
        Pin::new(&mut wire.transport).poll_shutdown(cx)
    }
}
