//! A connection's bytes, plain or through TLS.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::net::Socket;

/// The most bytes that one call of `poll_look_ahead` reads.
const LOOK_AHEAD: usize = 4096;

pub(super) struct Transport {
    stream: Stream,
    /// Read from the stream, but not yet by hyper.
    ahead: Bytes,
}

pub(super) enum Stream {
    Plain(Socket),
    #[cfg(feature = "tls")]
    Tls(Box<tokio_rustls::server::TlsStream<Socket>>),
}

macro_rules! forward {
    ($transport:expr, $method:ident($($argument:expr),*)) => {
        match &mut $transport.stream {
            Stream::Plain(stream) => Pin::new(stream).$method($($argument),*),
            #[cfg(feature = "tls")]
            Stream::Tls(stream) => Pin::new(&mut **stream).$method($($argument),*),
        }
    };
}

impl Transport {
    #[cfg(feature = "tls")]
    pub(super) fn new(stream: Stream) -> Self {
        Self { stream, ahead: Bytes::new() }
    }

    /// A connection without TLS. Its first request has mostly arrived, and is read at once.
    pub(super) fn unencrypted(mut socket: Socket) -> Self {
        let mut room = [0; LOOK_AHEAD];
        let read = socket.read_now(&mut room);
        Self { stream: Stream::Plain(socket), ahead: Bytes::copy_from_slice(&room[..read]) }
    }

    /// What [`poll_look_ahead`](Self::poll_look_ahead) has read and nobody has taken.
    pub(super) fn ahead(&self) -> &[u8] {
        &self.ahead
    }

    /// Reads without consuming. Gives the number of new bytes, which is 0 at the end.
    pub(super) fn poll_look_ahead(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<usize>> {
        let mut room = [const { std::mem::MaybeUninit::uninit() }; LOOK_AHEAD];
        let mut read = ReadBuf::uninit(&mut room);
        ready!(forward!(self, poll_read(cx, &mut read)))?;
        self.ahead = [&self.ahead, read.filled()].concat().into();
        Poll::Ready(Ok(read.filled().len()))
    }

    /// Makes `bytes` the next to be read.
    pub(super) fn put_back(&mut self, bytes: &[u8]) {
        self.ahead = [bytes, &self.ahead].concat().into();
    }

    /// The socket, unless what is written to it must be encrypted.
    pub(super) fn plain(&mut self) -> Option<&mut Socket> {
        match &mut self.stream {
            Stream::Plain(socket) => Some(socket),
            #[cfg(feature = "tls")]
            Stream::Tls(_) => None,
        }
    }

    /// The protocol that ALPN chose, if any.
    pub(super) fn alpn(&self) -> Option<&[u8]> {
        match &self.stream {
            Stream::Plain(_) => None,
            #[cfg(feature = "tls")]
            Stream::Tls(stream) => stream.get_ref().1.alpn_protocol(),
        }
    }

    pub(super) fn socket(&mut self) -> &mut Socket {
        match &mut self.stream {
            Stream::Plain(socket) => socket,
            #[cfg(feature = "tls")]
            Stream::Tls(stream) => stream.get_mut().0,
        }
    }

    #[cold]
    fn replay(&mut self, buf: &mut ReadBuf<'_>) {
        let count = self.ahead.len().min(buf.remaining());
        buf.put_slice(&self.ahead[..count]);
        self.ahead.advance(count);
        if self.ahead.is_empty() {
            // Frees the buffer, which an idle connection would otherwise keep.
            self.ahead = Bytes::new();
        }
    }
}

impl AsyncRead for Transport {
    #[inline(always)]
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.ahead.is_empty() {
            return forward!(self, poll_read(cx, buf));
        }
        self.replay(buf);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Transport {
    #[inline]
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        forward!(self, poll_write(cx, buf))
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        forward!(self, poll_write_vectored(cx, bufs))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    #[inline]
    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        forward!(self, poll_flush(cx))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        forward!(self, poll_shutdown(cx))
    }
}
