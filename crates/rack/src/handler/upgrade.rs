//! Taking over a connection: Rack's hijack.

use std::io;
use std::pin::Pin;
use std::sync::{Mutex, PoisonError};
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::Error;
use crate::macros::debug_fields;

type Pending = Pin<Box<dyn Future<Output = Result<Upgraded, Error>> + Send>>;

/// A claim on a request's connection, from [`Env::take_upgrade`](crate::Env::take_upgrade). It
/// completes once the 101 response has been sent.
///
/// ```
/// use rack::{Env, Error};
///
/// async fn echo(env: &mut Env) -> rack::Result<impl rack::IntoResponse + use<>> {
///     let upgrade = env.take_upgrade().ok_or(Error::bad_request("expected an upgrade"))?;
///     tokio::spawn(async {
///         let (mut from, mut to) = tokio::io::split(upgrade.await?);
///         rack::Result::<_>::Ok(tokio::io::copy(&mut from, &mut to).await?)
///     });
///     Ok((101, [("connection", "upgrade"), ("upgrade", "echo")], ""))
/// }
/// ```
pub struct Upgrade(Mutex<Pending>);

impl Upgrade {
    /// An upgrade that completes with the socket that `connection` yields. For handlers.
    pub fn new<Io>(connection: impl Future<Output = Result<Io, Error>> + Send + 'static) -> Self
    where
        Io: AsyncRead + AsyncWrite + Send + 'static,
    {
        Self(Mutex::new(Box::pin(async { Ok(Upgraded(Box::pin(connection.await?))) })))
    }
}

impl Future for Upgrade {
    type Output = Result<Upgraded, Error>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner).as_mut().poll(cx)
    }
}

debug_fields!(Upgrade);

trait Duplex: AsyncRead + AsyncWrite + Send {}

impl<Io: AsyncRead + AsyncWrite + Send> Duplex for Io {}

/// A connection that now belongs to the app. Dropping it closes the connection.
pub struct Upgraded(Pin<Box<dyn Duplex>>);

impl AsyncRead for Upgraded {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.0.as_mut().poll_read(cx, buf)
    }
}

impl AsyncWrite for Upgraded {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.0.as_mut().poll_write(cx, buf)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.0.as_mut().poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.0.as_mut().poll_shutdown(cx)
    }
}

debug_fields!(Upgraded);
