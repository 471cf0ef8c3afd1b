//! One HTTP/1.1 connection to an upstream.

use std::io::{self, ErrorKind};

use futures_util::TryFutureExt;
use http::{Request, Response};
use hyper::body::Incoming;
use hyper::client::conn::http1::{Builder, SendRequest};
use hyper_util::rt::TokioIo;
use rack::{Body, Error};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::task::AbortHandle;

use super::bad_gateway;
use crate::net::Activity;

/// The limits of a response's head.
const MAX_HEADERS: usize = 1000;
const MAX_HEAD_KIB: usize = 408;

/// Dropping it closes the socket, whatever is under way, unless an upgrade has taken that over.
pub(super) struct Connection {
    sender: SendRequest<Body>,
    driver: AbortHandle,
    pub(super) activity: Activity,
}

/// Why a request got no response.
pub(super) struct Failure {
    pub(super) error: Error,
    /// The request, if none of it was sent.
    pub(super) unsent: Option<Box<Request<Body>>>,
}

impl Connection {
    /// Speaks HTTP over `socket`, which reports to `activity`.
    pub(super) async fn new(
        socket: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
        activity: Activity,
    ) -> Result<Self, Error> {
        let handshake = Builder::new()
            .max_headers(MAX_HEADERS)
            .max_buf_size(MAX_HEAD_KIB << 10)
            .handshake(TokioIo::new(socket));
        let (sender, driver) = handshake.await.map_err(bad_gateway)?;
        Ok(Self { sender, driver: tokio::spawn(driver.with_upgrades()).abort_handle(), activity })
    }

    pub(super) fn send(
        &mut self,
        request: Request<Body>,
    ) -> impl Future<Output = Result<Response<Incoming>, Failure>> {
        self.sender.try_send_request(request).map_err(|mut error| {
            let unsent = error.take_message().map(Box::new);
            Failure { unsent, error: explain(error.into_error()) }
        })
    }

    /// Whether it is open, and the last request and its response are both complete.
    pub(super) fn is_ready(&self) -> bool {
        self.sender.is_ready()
    }

    pub(super) fn is_closed(&self) -> bool {
        self.sender.is_closed()
    }

    /// Waits until it is ready or closed.
    pub(super) async fn settle(&mut self) {
        let _ = self.sender.ready().await;
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.driver.abort();
    }
}

impl Failure {
    pub(super) fn is_hang_up(&self) -> bool {
        let mut causes =
            self.error.chain().filter_map(|cause| cause.downcast_ref::<hyper::Error>());
        causes
            .any(|cause| cause.is_incomplete_message() || cause.is_canceled() || cause.is_closed())
            || self.error.downcast_ref().is_some_and(is_hang_up)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { error, unsent: None }
    }
}

pub(super) fn is_hang_up(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::ConnectionReset | ErrorKind::BrokenPipe)
}

fn explain(error: hyper::Error) -> Error {
    if error.is_parse_too_large() {
        return bad_gateway(format!(
            "the response's head is over the limit of {MAX_HEADERS} headers or {MAX_HEAD_KIB} KiB"
        ));
    }
    bad_gateway(error)
}
