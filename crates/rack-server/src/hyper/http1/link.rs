//! The state of an HTTP/1 connection, and hyper's view of its socket.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::wire::Wire;
use crate::hyper::transport::Transport;
use crate::hyper::worker::{Slot, Worker};

/// Lives as long as the socket is open, also after an upgrade. One thread does nearly all the work
/// on it; the lock and the atomics are there because an app may move its part to another.
pub(super) struct Link {
    wire: Mutex<Wire>,
    /// Its clones are the requests under way.
    busy: Busy,
    /// Whether the app has a request and has not answered it.
    pub(super) unanswered: AtomicBool,
    /// Whether a request arrived since the driver last cleared this.
    pub(super) has_request: AtomicBool,
    /// Whether a request body was left unread, so that no request can follow it.
    pub(super) must_close: AtomicBool,
    /// Whether the client speaks HTTP/1.0, where only the close ends a stream.
    pub(super) old_client: AtomicBool,
    slot: Slot,
}

impl Link {
    pub(super) fn new(transport: Transport, slot: Slot) -> Arc<Self> {
        let (busy, unanswered, has_request, must_close, old_client) = Default::default();
        let wire = Mutex::new(Wire::new(transport));
        Arc::new(Self { wire, busy, unanswered, has_request, must_close, old_client, slot })
    }

    #[inline]
    pub(super) fn wire(&self) -> MutexGuard<'_, Wire> {
        self.wire.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    pub(super) fn worker(&self) -> &Worker {
        &self.slot.0
    }

    #[inline]
    pub(super) fn is_busy(&self) -> bool {
        Arc::strong_count(&self.busy.0) > 1
    }

    #[inline]
    pub(super) fn busy(&self) -> Busy {
        self.busy.clone()
    }
}

/// Marks the connection as in use by a request, for as long as it lives.
#[derive(Clone, Default)]
pub(super) struct Busy(Arc<()>);

/// The socket as hyper sees it, and after an upgrade the app. Until then, flushing and closing are
/// left to the driver.
pub(super) struct Io {
    link: Arc<Link>,
    /// The wire's `direct`, as of the last write. It spares each flush the lock.
    direct: bool,
}

impl Io {
    pub(super) fn new(link: Arc<Link>) -> Self {
        Self { link, direct: false }
    }

    /// The socket for use once hyper is done with it.
    pub(super) fn unqueued(link: Arc<Link>) -> Self {
        link.wire().direct = true;
        Self { link, direct: true }
    }
}

impl AsyncRead for Io {
    #[inline]
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let mut wire = self.link.wire();
        let before = buf.filled().len();
        ready!(Pin::new(&mut wire.transport).poll_read(cx, buf))?;
        wire.has_read |= buf.filled().len() > before;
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
        let Self { link, direct } = self.get_mut();
        let mut wire = link.wire();
        *direct = wire.direct;
        wire.poll_write(cx, bufs)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    #[inline]
    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if self.direct { self.link.wire().poll_flush(cx) } else { Poll::Ready(Ok(())) }
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if !self.direct {
            return Poll::Ready(Ok(()));
        }
        let mut wire = self.link.wire();
        ready!(wire.poll_flush(cx))?;
        Pin::new(&mut wire.transport).poll_shutdown(cx)
    }
}
