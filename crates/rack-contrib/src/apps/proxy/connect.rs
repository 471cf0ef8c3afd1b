//! Sockets to the upstream.

use std::io::{self, ErrorKind, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use http::Uri;
use hyper_util::client::legacy::connect::HttpConnector;
use rack::{Error, StatusCode};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tower_service::Service;

use super::bad_gateway;
use super::connection::{Connection, is_hang_up};
use crate::net::{Activity, Watched, tcp};

#[derive(Debug)]
pub(super) struct Connector {
    pub(super) address: Uri,
    pub(super) timeout: Duration,
}

impl Connector {
    /// Fails with a 502 or a 504.
    pub(super) async fn connect(&self) -> Result<Connection, Error> {
        let mut connector = HttpConnector::new();
        connector.set_connect_timeout(Some(self.timeout));
        let stream = connector.call(self.address.clone()).await.map_err(|error| {
            let error = bad_gateway(error);
            match error.downcast_ref().map(io::Error::kind) {
                Some(ErrorKind::TimedOut) => error.with_status(StatusCode::GATEWAY_TIMEOUT),
                _ => error,
            }
        })?;
        tcp::tune(stream.inner()).map_err(bad_gateway)?;
        let activity = Activity::default();
        Connection::new(Socket(activity.watch(stream.into_inner())), activity).await
    }
}

/// A socket that discards what is written after the upstream has hung up.
///
/// Servers refuse an upload by answering and closing. hyper gives up at the first failed write,
/// which would turn that answer into a 502. Reading finds the answer, or else the hang-up.
struct Socket(Watched<TcpStream>);

impl Drop for Socket {
    fn drop(&mut self) {
        // A plain close would wait in line behind the upload that the upstream is not reading.
        if self.0.activity.is_blocked() {
            tcp::reset_on_close(&self.0.io);
        }
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(cx, buf)
    }
}

impl AsyncWrite for Socket {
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
        Pin::new(&mut self.0).poll_write_vectored(cx, bufs).map(|written| match written {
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
        Pin::new(&mut self.0).poll_shutdown(cx)
    }
}
