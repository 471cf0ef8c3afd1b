//! The socket below HTTP and TLS.

use std::io::{self, ErrorKind, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::net::Watched;

/// A stream to an upstream, of any kind.
pub(super) trait Io: AsyncRead + AsyncWrite + Send + Unpin + 'static {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin + 'static> Io for T {}

/// A socket that discards what is written after the upstream has hung up.
///
/// Servers refuse an upload by answering and closing. hyper gives up at the first failed write,
/// which would turn that answer into a 502. Reading finds the answer, or else the hang-up.
pub(super) struct Socket<S> {
    stream: Watched<S>,
    reset_on_close: fn(&S),
}

impl<S> Socket<S> {
    pub(super) fn new(stream: Watched<S>, reset_on_close: fn(&S)) -> Self {
        Self { stream, reset_on_close }
    }
}

impl<S> Drop for Socket<S> {
    fn drop(&mut self) {
        // A plain close would wait in line behind the upload that the upstream is not reading.
        if self.stream.activity.is_blocked() {
            (self.reset_on_close)(&self.stream.io);
        }
    }
}

impl<S: Io> AsyncRead for Socket<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(cx, buf)
    }
}

impl<S: Io> AsyncWrite for Socket<S> {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(buf)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let stream = Pin::new(&mut self.stream);
        let written = match bufs {
            // `send` costs the kernel less than `writev`.
            [only] => stream.poll_write(cx, only),
            _ => stream.poll_write_vectored(cx, bufs),
        };
        written.map(|written| match written {
            Err(error) if is_hang_up(&error) => Ok(bufs.iter().map(|buf| buf.len()).sum()),
            written => written,
        })
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}

/// TLS reports a close that came unannounced as an unexpected end.
pub(super) fn is_hang_up(error: &io::Error) -> bool {
    use ErrorKind::{BrokenPipe, ConnectionReset, UnexpectedEof};
    matches!(error.kind(), ConnectionReset | BrokenPipe | UnexpectedEof)
}
