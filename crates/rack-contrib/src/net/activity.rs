//! A peer's progress, byte by byte, so that a timer can tell a slow peer from a silent one.

#![cfg_attr(not(feature = "proxy"), allow(dead_code, reason = "only the proxy needs all of it"))]

use std::io::{self, ErrorKind, IoSlice};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use rack::internal::lock;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Instant, sleep};

/// The most timeouts that a slow reader is granted for what its buffers still hold.
const MAX_GRACE: u32 = 4;

/// Completes once `time_left` is zero. It is asked again whenever that time has passed.
pub(crate) async fn wait_out(time_left: impl Fn() -> Duration) {
    while let left = time_left()
        && !left.is_zero()
    {
        sleep(left).await;
    }
}

/// What a [`Watched`] stream has seen of its peer.
#[derive(Clone, Default)]
pub(crate) struct Activity(Arc<Mutex<Seen>>);

#[derive(Default)]
struct Seen {
    progress: Option<Instant>,
    blocked_since: Option<Instant>,
    /// How long writes have waited for the peer since it last sent anything.
    waited: Duration,
    broken: bool,
}

impl Activity {
    pub(crate) fn watch<Io>(&self, io: Io) -> Watched<Io> {
        Watched { io, activity: self.clone(), blocked: false }
    }

    /// When the peer last sent bytes or made room for more, or `start` if that is later. A write
    /// that did not have to wait shows nothing, since the kernel takes it even for a dead peer.
    pub(crate) fn last_progress(&self, start: Instant) -> Instant {
        lock(&self.0).progress.map_or(start, |progress| progress.max(start))
    }

    /// How much longer the peer may be silent, counting from `start` at the earliest.
    ///
    /// Nothing shows how a peer reads what is already in its own buffers. So one that has been slow
    /// to read gets as long again as it has taken.
    pub(crate) fn time_left(&self, limit: Duration, start: Instant) -> Duration {
        let grace = lock(&self.0).waited.min(limit.saturating_mul(MAX_GRACE));
        limit.saturating_add(grace).saturating_sub(self.last_progress(start).elapsed())
    }

    /// Whether a write is waiting for the peer.
    pub(crate) fn is_blocked(&self) -> bool {
        lock(&self.0).blocked_since.is_some()
    }

    /// Whether the connection has failed. One that the peer has only half closed has not.
    pub(crate) fn is_broken(&self) -> bool {
        lock(&self.0).broken
    }
}

/// A stream that reports to an [`Activity`].
pub(crate) struct Watched<Io> {
    pub(crate) io: Io,
    pub(crate) activity: Activity,
    /// Spares the usual write the lock.
    blocked: bool,
}

impl<Io> Watched<Io> {
    fn note_write<T>(&mut self, written: Poll<io::Result<T>>) -> Poll<io::Result<T>> {
        match (&written, self.blocked) {
            (Poll::Ready(Err(_)), _) => lock(&self.activity.0).broken = true,
            (Poll::Pending, false) => lock(&self.activity.0).blocked_since = Some(Instant::now()),
            (Poll::Ready(Ok(_)), true) => {
                let now = Instant::now();
                let mut seen = lock(&self.activity.0);
                let since = seen.blocked_since.take().unwrap_or(now);
                seen.waited += now - since;
                seen.progress = Some(now);
            }
            _ => {}
        }
        self.blocked = written.is_pending();
        written
    }
}

impl<Io: AsyncRead + Unpin> AsyncRead for Watched<Io> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buf.filled().len();
        let read = ready!(Pin::new(&mut self.io).poll_read(cx, buf));
        let mut seen = lock(&self.activity.0);
        if buf.filled().len() > before {
            seen.progress = Some(Instant::now());
            seen.waited = Duration::ZERO;
        }
        // TLS reports a half-close that came unannounced as an unexpected end.
        seen.broken |= read.as_ref().is_err_and(|error| error.kind() != ErrorKind::UnexpectedEof);
        Poll::Ready(read)
    }
}

impl<Io: AsyncWrite + Unpin> AsyncWrite for Watched<Io> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.io).poll_write(cx, buf);
        self.note_write(written)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.io).poll_write_vectored(cx, bufs);
        self.note_write(written)
    }

    fn is_write_vectored(&self) -> bool {
        self.io.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_shutdown(cx)
    }
}
