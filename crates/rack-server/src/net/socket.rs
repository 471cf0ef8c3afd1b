//! A connected socket whose writes time out.

use std::io::{self, ErrorKind, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use rack::handler::Peer;
use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpStream, UnixStream};
use tokio::time::{Sleep, sleep};

use super::listener::Accepted;

/// A TCP or Unix stream. A write fails once the peer has read nothing for `write_timeout`.
pub(crate) struct Socket {
    stream: Stream,
    write_timeout: Duration,
    /// Runs only while a write is blocked.
    stalled: Option<Pin<Box<Sleep>>>,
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
        Ok(Self { stream, write_timeout, stalled: None })
    }

    /// Makes closing reset the connection: the peer sees a failure, and the kernel drops what is
    /// unsent.
    pub(crate) fn reset_on_close(&mut self) {
        let _ = self.sock_ref().set_linger(Some(Duration::ZERO));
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
        if written.is_pending() {
            return self.poll_stalled(cx, bufs);
        }
        self.stalled = None;
        written
    }

    #[cold]
    fn poll_stalled(
        &mut self,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let timeout = self.write_timeout;
        ready!(self.stalled.get_or_insert_with(|| Box::pin(sleep(timeout))).as_mut().poll(cx));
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
            written => {
                self.stalled = None;
                written
            }
        })
    }
}

impl AsyncRead for Socket {
    #[inline]
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        either!(self, stream => Pin::new(stream).poll_read(cx, buf))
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
