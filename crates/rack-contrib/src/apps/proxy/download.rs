//! The upstream's body on its way to the client.

use std::pin::Pin;
use std::task::{Context, Poll};

use http_body::{Body as _, Frame, SizeHint};
use hyper::body::Incoming;
use rack::internal::PolledFrame;
use rack::{Bytes, Error};
use tokio::time::Instant;

use super::bad_gateway;
use super::pool::Lease;
use super::silence::Silence;
use super::upstream::Upstream;

/// Dropping it gives the connection back, or closes it if the response is incomplete.
pub(super) struct Download {
    body: Incoming,
    lease: Option<Lease>,
    silence: Silence,
    /// Since when the client has not asked for more. That time is not the upstream's.
    paused: Option<Instant>,
    upstream: Upstream,
    end: Option<Pin<Box<dyn Future<Output = ()> + Send>>>,
    ended: bool,
}

impl Download {
    pub(super) fn new(body: Incoming, lease: Lease, silence: Silence, upstream: Upstream) -> Self {
        let paused = Some(Instant::now());
        Self { body, lease: Some(lease), silence, paused, upstream, end: None, ended: false }
    }

    /// Waits out any silence, and ends the body when `signal` completes.
    pub(super) fn last_until(&mut self, signal: impl Future<Output = ()> + Send + 'static) {
        self.silence.lift_limit();
        self.end = Some(Box::pin(signal));
    }

    fn poll_upstream(&mut self, cx: &mut Context<'_>) -> PolledFrame {
        if let Some(paused) = self.paused.take() {
            self.silence.resume(paused);
        }
        let Poll::Ready(frame) = Pin::new(&mut self.body).poll_frame(cx) else {
            return self.silence.poll_exceeded(cx).map(|error| Some(Err(error)));
        };
        // Trailers have passed no check for hop-by-hop fields, and only the end follows them.
        let data = frame.filter(|frame| !frame.as_ref().is_ok_and(Frame::is_trailers));
        if data.is_none() || self.body.is_end_stream() {
            self.finish();
        } else {
            self.paused = Some(Instant::now());
        }
        Poll::Ready(data.map(|data| data.map_err(bad_gateway)))
    }

    fn finish(&mut self) {
        if let Some(lease) = self.lease.take() {
            lease.finish(&self.silence);
        }
    }
}

impl http_body::Body for Download {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        if self.ended || self.end.as_mut().is_some_and(|end| end.as_mut().poll(cx).is_ready()) {
            self.ended = true;
            return Poll::Ready(None);
        }
        self.poll_upstream(cx).map_err(|error| self.silence.attribute(error, &self.upstream))
    }

    fn is_end_stream(&self) -> bool {
        self.ended || self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

impl Drop for Download {
    fn drop(&mut self) {
        if self.body.is_end_stream() {
            self.finish();
        } else if let Some(lease) = self.lease.take() {
            lease.release();
        }
    }
}
