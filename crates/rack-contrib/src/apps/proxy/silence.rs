//! Tells a slow or failing upstream from a slow or failing client.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use http_body::{Body as _, Frame, SizeHint};
use hyper::body::Incoming;
use rack::internal::{PolledFrame, lock};
use rack::{Body, Bytes, Error, StatusCode};
use tokio::time::{Instant, Sleep, sleep};

use super::bad_gateway;
use super::upstream::Upstream;

/// Times how long the upstream has neither sent nor taken anything.
pub(super) struct Silence {
    limit: Duration,
    timer: Pin<Box<Sleep>>,
    upload: Option<SharedProgress>,
}

struct Progress {
    /// When the upstream last took a part of the request, or `None` while it waits for the client.
    taken_at: Option<Instant>,
    fault: Option<Error>,
}

type SharedProgress = Arc<Mutex<Progress>>;

impl Silence {
    pub(super) fn new(limit: Duration) -> Self {
        Self { limit, timer: Box::pin(sleep(limit)), upload: None }
    }

    /// Follows the request's body on its way to the upstream.
    pub(super) fn watch(&mut self, body: Body) -> Body {
        if body.is_end_stream() {
            return body;
        }
        let progress = Progress { taken_at: Some(Instant::now()), fault: None };
        let progress = self.upload.insert(Arc::new(Mutex::new(progress))).clone();
        Body::new(Upload { body, progress })
    }

    pub(super) fn poll_exceeded(&mut self, cx: &mut Context<'_>) -> Poll<Error> {
        loop {
            ready!(self.timer.as_mut().poll(cx));
            let quiet = self.upload.as_ref().map_or(self.limit, |upload| {
                lock(upload).taken_at.map(|time| time.elapsed()).unwrap_or_default()
            });
            if quiet >= self.limit {
                let message = format!("silent for longer than response_timeout ({:?})", self.limit);
                return Poll::Ready(Error::new(StatusCode::GATEWAY_TIMEOUT, message));
            }
            self.timer.set(sleep(self.limit - quiet));
        }
    }

    /// The request body's own error if it has one, since that broke the exchange; else `error`.
    pub(super) fn attribute(&self, error: Error, upstream: &Upstream) -> Error {
        let fault = self.upload.as_ref().and_then(|upload| lock(upload).fault.take());
        fault.unwrap_or_else(|| error.context(format!("upstream {upstream}")))
    }
}

struct Upload {
    body: Body,
    progress: SharedProgress,
}

impl http_body::Body for Upload {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        let polled = Pin::new(&mut self.body).poll_frame(cx);
        let mut progress = lock(&self.progress);
        progress.taken_at = polled.is_ready().then(Instant::now);
        if let Poll::Ready(Some(Err(error))) = &polled {
            progress.fault = Some(error.clone());
        }
        polled
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        lock(&self.progress).taken_at.get_or_insert_with(Instant::now);
    }
}

/// The upstream's body on its way to the client.
pub(super) struct Download {
    body: Incoming,
    silence: Silence,
    /// Whether the timer runs. It does not while the client is slow to take what has come.
    waiting: bool,
    upstream: Upstream,
    end: Option<Pin<Box<dyn Future<Output = ()> + Send>>>,
    ended: bool,
}

impl Download {
    pub(super) fn new(body: Incoming, silence: Silence, upstream: Upstream) -> Self {
        Self { body, silence, waiting: false, upstream, end: None, ended: false }
    }

    /// Waits out any silence, and ends the body when `signal` completes.
    pub(super) fn last_until(&mut self, signal: impl Future<Output = ()> + Send + 'static) {
        self.silence.limit = Duration::MAX;
        self.end = Some(Box::pin(signal));
    }

    fn poll_upstream(&mut self, cx: &mut Context<'_>) -> PolledFrame {
        if let Poll::Ready(frame) = Pin::new(&mut self.body).poll_frame(cx) {
            self.waiting = false;
            // Trailers have passed no check for hop-by-hop fields, and only the end follows them.
            let data = frame.filter(|frame| !frame.as_ref().is_ok_and(Frame::is_trailers));
            return Poll::Ready(data.map(|data| data.map_err(bad_gateway)));
        }
        if !std::mem::replace(&mut self.waiting, true) {
            self.silence.timer.set(sleep(self.silence.limit));
        }
        self.silence.poll_exceeded(cx).map(|error| Some(Err(error)))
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
