//! A connected socket whose writes time out.

use std::io::{self, ErrorKind, IoSlice, Read};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use rack::handler::Peer;
use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite, Interest, ReadBuf};
use tokio::net::{TcpStream, UnixStream};
use tokio::time::{Sleep, sleep};

use super::kernel::{self, Hangup};
use super::listener::Accepted;

/// TCP sends this much without waiting for the peer.
const FIRST_FLIGHT: usize = 12 * 1024;

/// A TCP or Unix stream. A write fails once the peer has read nothing for `write_timeout`.
pub(crate) struct Socket {
    stream: Stream,
    write_timeout: Duration,
    /// Runs only while a write is blocked.
    stalled: Option<Pin<Box<Sleep>>>,
    written: usize,
    received: usize,
    /// The limit on unsent bytes, or 0 for none.
    max_unsent: u32,
}

enum Stream {
    Tcp(TcpStream),
    Unix(UnixStream),
}

macro_rules! either {
    ($socket:expr, $stream:ident => $call:expr) => {
        match &mut $socket.stream {
            Stream::Tcp($stream) => $call,
            Stream::Unix($stream) => $call,
        }
    };
}

impl Socket {
    /// Hands the connection to the current runtime.
    pub(crate) fn new(accepted: Accepted, write_timeout: Duration) -> io::Result<Self> {
        let stream = match accepted.peer {
            Peer::Unix => Stream::Unix(UnixStream::from_std(accepted.socket.into())?),
            _ => Stream::Tcp(TcpStream::from_std(accepted.socket.into())?),
        };
        Ok(Self { stream, write_timeout, stalled: None, written: 0, received: 0, max_unsent: 0 })
    }

    /// Makes closing reset the connection: the peer sees a failure, and the kernel drops what is
    /// unsent.
    pub(crate) fn reset_on_close(&mut self) {
        let _ = self.sock_ref().set_linger(Some(Duration::ZERO));
    }

    /// How many bytes have been read.
    #[cfg(feature = "tls")]
    pub(crate) fn received(&self) -> usize {
        self.received
    }

    /// Waits for the next byte, and leaves it unread.
    #[cfg(feature = "tls")]
    pub(crate) async fn peek(&mut self) -> io::Result<u8> {
        let mut byte = [0];
        let (read, _) = either!(self, stream => {
            let stream = &*stream;
            let peek = || Ok(rustix::net::recv(stream, &mut byte, rustix::net::RecvFlags::PEEK)?);
            stream.async_io(Interest::READABLE, peek).await?
        });
        if read == 0 { Err(ErrorKind::UnexpectedEof.into()) } else { Ok(byte[0]) }
    }

    /// Whether a read would complete, though the runtime may not know it yet.
    pub(crate) fn has_input(&mut self) -> bool {
        kernel::is_readable(&self.sock_ref())
    }

    /// How many bytes wait to be read.
    pub(crate) fn unread(&mut self) -> u64 {
        rustix::io::ioctl_fionread(&*self.sock_ref()).unwrap_or(0)
    }

    pub(crate) fn hangup(&mut self) -> Hangup {
        kernel::hangup(&self.sock_ref())
    }

    /// Holds the next small write back until the socket is shut down.
    #[cfg(feature = "fastcgi")]
    pub(crate) fn cork(&mut self) {
        kernel::cork(&self.sock_ref());
    }

    /// Whether `more` bytes would leave at once, so that [`poll_sent`](Self::poll_sent) never waits.
    pub(crate) fn is_first_flight(&self, more: usize) -> bool {
        self.written.saturating_add(more) <= FIRST_FLIGHT
    }

    /// Makes writes wait while the kernel holds about `bytes` that it has not sent.
    #[cfg(feature = "http2")]
    pub(crate) fn limit_unsent(&mut self, bytes: u32) {
        self.max_unsent = bytes;
        kernel::limit_unsent(&self.sock_ref(), bytes);
    }

    /// Whether the kernel holds bytes that it has not sent. If so, the connection fails once the
    /// peer takes none of them for the `write_timeout`.
    pub(crate) fn has_unsent(&mut self) -> bool {
        let Stream::Tcp(stream) = &self.stream else { return false };
        if self.is_first_flight(0) {
            return false;
        }
        let socket = SockRef::from(stream);
        kernel::limit_unsent(&socket, 1);
        let has_unsent = !kernel::is_writable(&socket);
        kernel::limit_unsent(&socket, self.max_unsent);
        if has_unsent {
            kernel::limit_stall(&socket, self.write_timeout);
        }
        has_unsent
    }

    /// Completes when nothing is unsent, or the connection has failed. It is for a connection that
    /// is about to close, since it slows later writes down.
    pub(crate) fn poll_sent(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        while self.has_unsent() {
            kernel::limit_unsent(&self.sock_ref(), 1);
            self.check_room();
            if ready!(either!(self, stream => stream.poll_write_ready(cx))).is_err() {
                break;
            }
        }
        Poll::Ready(())
    }

    /// Writes what fits of `bytes` without waiting, and holds it back for the write that follows.
    pub(crate) fn try_write_with_more(&mut self, bytes: &[u8]) -> usize {
        let Ok(written) = kernel::send_with_more(&self.sock_ref(), bytes) else { return 0 };
        self.count_written(written);
        written
    }

    /// Waits until the socket takes more, for writes that the runtime does not see. It fails at the
    /// `write_timeout`, and a plain write then finds out whether the peer is to blame.
    pub(crate) fn poll_room(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        while either!(self, stream => stream.poll_write_ready(cx))?.is_ready() {
            if self.check_room() {
                return Poll::Ready(Ok(()));
            }
        }
        self.poll_write_timeout(cx).map(|()| Err(ErrorKind::TimedOut.into()))
    }

    /// Whether the socket is writable. If not, the runtime forgets that it was, and the kernel will
    /// tell it when it is again.
    fn check_room(&mut self) -> bool {
        either!(self, stream => stream.try_io(Interest::WRITABLE, || {
            let has_room = kernel::is_writable(&SockRef::from(&*stream));
            if has_room { Ok(()) } else { Err(ErrorKind::WouldBlock.into()) }
        }))
        .is_ok()
    }

    /// Reads what has arrived, which the runtime may not have heard of yet.
    pub(crate) fn read_now(&mut self, room: &mut [u8]) -> usize {
        let read = (&*self.sock_ref()).read(room).unwrap_or(0);
        self.received = self.received.wrapping_add(read);
        read
    }

    pub(crate) fn sock_ref(&mut self) -> SockRef<'_> {
        either!(self, stream => SockRef::from(&*stream))
    }

    #[inline]
    fn time_write(
        &mut self,
        cx: &mut Context<'_>,
        written: Poll<io::Result<usize>>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = match written {
            Poll::Ready(written) => written,
            Poll::Pending => ready!(self.poll_stalled(cx, bufs)),
        }?;
        self.count_written(written);
        Poll::Ready(Ok(written))
    }

    #[inline]
    pub(crate) fn count_written(&mut self, written: usize) {
        if self.stalled.is_some() {
            self.stalled = None;
        }
        self.written = self.written.saturating_add(written);
    }

    fn poll_write_timeout(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let timeout = self.write_timeout;
        self.stalled.get_or_insert_with(|| Box::pin(sleep(timeout))).as_mut().poll(cx)
    }

    #[cold]
    fn poll_stalled(
        &mut self,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        ready!(self.poll_write_timeout(cx));
        let timeout = self.write_timeout;
        // The kernel reports room only when much of its buffer is free, which can take a slow
        // reader longer than the timeout. So try the write once more: if any of it fits, the peer
        // is still reading.
        Poll::Ready(match self.sock_ref().send_vectored(bufs) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                self.reset_on_close();
                let message =
                    format!("the peer read nothing within the write_timeout of {timeout:?}");
                Err(io::Error::new(ErrorKind::TimedOut, message))
            }
            written => written,
        })
    }
}

impl AsyncRead for Socket {
    #[inline(always)]
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buf.filled().len();
        ready!(either!(self, stream => Pin::new(stream).poll_read(cx, buf)))?;
        self.received = self.received.wrapping_add(buf.filled().len() - before);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Socket {
    #[inline]
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = either!(self, stream => Pin::new(stream).poll_write(cx, buf));
        self.time_write(cx, written, &[IoSlice::new(buf)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = either!(self, stream => Pin::new(stream).poll_write_vectored(cx, bufs));
        self.time_write(cx, written, bufs)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    #[inline]
    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        either!(self, stream => Pin::new(stream).poll_shutdown(cx))
    }
}
