//! A request body with its limits.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http::StatusCode;
use http_body::{Body, Frame, SizeHint};
use hyper::body::Incoming;
use rack::internal::{PolledFrame, log_refusal};
use rack::{App, BoxError, Error, app_fn};
use tokio::time::{Instant, Sleep, sleep};

/// A request body that fails with a 408 when it stalls, a 413 when it grows too large, and a 400
/// when it is malformed. The app's `?` then gives the client the right status.
pub(crate) struct Input<B = Incoming> {
    body: B,
    timeout: Duration,
    limit: u64,
    received: u64,
    timer: Option<Pin<Box<Sleep>>>,
    /// Whether `timer` is running for the frame now awaited.
    waiting: bool,
    ended: bool,
    failure: Option<Error>,
}

impl<B: Body<Data = Bytes, Error: Into<BoxError>> + Unpin> Input<B> {
    pub(crate) fn new(body: B, timeout: Duration, limit: u64) -> Self {
        Self {
            body,
            timeout,
            limit,
            received: 0,
            timer: None,
            waiting: false,
            ended: false,
            failure: None,
        }
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// Counts the silence from `since`, if the wait for the next frame began before then.
    #[cfg(feature = "http2")]
    pub(crate) fn postpone_timeout(&mut self, since: Instant) {
        if let Some(timer) = &mut self.timer
            && timer.deadline() < since + self.timeout
        {
            timer.as_mut().reset(since + self.timeout);
        }
    }

    /// What is left of the body, without the limits.
    #[cfg(feature = "http2")]
    pub(crate) fn into_inner(self) -> B {
        self.body
    }

    fn poll_limited(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<Frame<Bytes>>, Error>> {
        let Poll::Ready(frame) = Pin::new(&mut self.body).poll_frame(cx) else {
            return self.poll_timeout(cx).map(Err);
        };
        self.waiting = false;
        let frame = frame.transpose().map_err(|error| {
            Error::bad_request(error).context("the request body is malformed or was cut short")
        })?;
        self.received +=
            frame.as_ref().and_then(Frame::data_ref).map_or(0, |data| data.len() as u64);
        if self.received > self.limit {
            return Poll::Ready(Err(too_large(self.limit)));
        }
        self.ended = frame.as_ref().is_none_or(Frame::is_trailers);
        Poll::Ready(Ok(frame))
    }

    fn poll_timeout(&mut self, cx: &mut Context<'_>) -> Poll<Error> {
        let timeout = self.timeout;
        let timer = self.timer.get_or_insert_with(|| Box::pin(sleep(timeout)));
        if !std::mem::replace(&mut self.waiting, true) {
            timer.as_mut().reset(Instant::now() + timeout);
        }
        ready!(timer.as_mut().poll(cx));
        let message = format!("the request body stalled for the body_timeout of {timeout:?}");
        Poll::Ready(Error::new(StatusCode::REQUEST_TIMEOUT, message))
    }
}

/// An app that refuses every request with a 413. It answers those that declare a body over `limit`.
pub(crate) fn too_large_app(limit: u64) -> impl App {
    app_fn(async move |env| {
        let error = too_large(limit);
        log_refusal(env.errors(), env.peer(), Some(error.status()), &error);
        error
    })
}

fn too_large(limit: u64) -> Error {
    let message = format!("the request body is larger than the max_body_size of {limit} bytes");
    Error::new(StatusCode::PAYLOAD_TOO_LARGE, message)
}

impl<B: Body<Data = Bytes, Error: Into<BoxError>> + Unpin> Body for Input<B> {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        // Every later poll fails too, so that no reader mistakes a failed body for a complete one.
        if let Some(failure) = &self.failure {
            return Poll::Ready(Some(Err(failure.clone())));
        }
        // hyper does not announce the end of a sized body that outlasts its response.
        if self.is_end_stream() {
            return Poll::Ready(None);
        }
        let frame = ready!(self.poll_limited(cx));
        self.failure = frame.as_ref().err().cloned();
        Poll::Ready(frame.transpose())
    }

    fn is_end_stream(&self) -> bool {
        self.failure.is_none() && (self.ended || self.body.is_end_stream())
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
