//! Tells a slow or failing upstream from a slow or failing client.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use http_body::{Body as _, SizeHint};
use rack::internal::{PolledFrame, lock};
use rack::{Body, Bytes, Error, StatusCode};
use tokio::time::{Instant, Sleep, sleep};

use super::upstream::Upstream;
use crate::net::Activity;

/// An upstream that the client kept waiting this long may have hung up for that reason.
const LONG_WAIT: Duration = Duration::from_secs(1);

/// Times how long the upstream has neither sent nor taken anything.
pub(super) struct Silence {
    clock: Clock,
    timer: Pin<Box<Sleep>>,
    /// The longest that the client has left the response unread.
    unread: Duration,
}

/// What the time left depends on.
#[derive(Clone)]
pub(super) struct Clock {
    limit: Duration,
    start: Instant,
    connection: Option<Activity>,
    upload: Option<SharedProgress>,
}

struct Progress {
    /// When the upload last moved, or began to wait for the client.
    at: Instant,
    waits_for_client: bool,
    /// How long it had waited for the client when it was given up.
    waited_in_vain: Duration,
    fault: Option<Error>,
}

type SharedProgress = Arc<Mutex<Progress>>;

impl Clock {
    pub(super) fn time_left(&self) -> Duration {
        let start = match self.upload.as_deref().map(lock) {
            Some(upload) if upload.waits_for_client => return self.limit,
            Some(upload) => self.start.max(upload.at),
            None => self.start,
        };
        self.connection.as_ref().map_or(self.limit, |peer| peer.time_left(self.limit, start))
    }
}

impl Silence {
    pub(super) fn new(limit: Duration) -> Self {
        let clock = Clock { limit, start: Instant::now(), connection: None, upload: None };
        Self { clock, timer: Box::pin(sleep(limit)), unread: Duration::ZERO }
    }

    pub(super) fn clock(&self) -> &Clock {
        &self.clock
    }

    /// Follows the request's body on its way to the upstream.
    pub(super) fn watch(&mut self, body: Body) -> Body {
        if body.is_end_stream() {
            return body;
        }
        let progress = Progress {
            at: self.clock.start,
            waits_for_client: false,
            waited_in_vain: Duration::ZERO,
            fault: None,
        };
        let progress = self.clock.upload.insert(Arc::new(Mutex::new(progress))).clone();
        Body::new(Upload { body, progress })
    }

    /// Starts to time the connection that the request is about to take.
    pub(super) fn follow(&mut self, connection: Activity) {
        self.clock.connection = Some(connection);
        self.clock.start = Instant::now();
    }

    /// Starts anew, now that the client wants more of the response. It had not since `paused`.
    pub(super) fn resume(&mut self, paused: Instant) {
        self.clock.start = Instant::now();
        self.unread = self.unread.max(self.clock.start - paused);
    }

    pub(super) fn lift_limit(&mut self) {
        self.clock.limit = Duration::MAX;
    }

    pub(super) fn poll_exceeded(&mut self, cx: &mut Context<'_>) -> Poll<Error> {
        loop {
            ready!(self.timer.as_mut().poll(cx));
            let limit = self.clock.limit;
            let left = self.clock.time_left();
            if left.is_zero() {
                let message = format!("silent for longer than response_timeout ({limit:?})");
                return Poll::Ready(Error::new(StatusCode::GATEWAY_TIMEOUT, message));
            }
            // A slow reader's grace ends when it answers, so look again within the limit.
            self.timer.set(sleep(left.min(limit)));
        }
    }

    /// The request body's own error if it has one, since that broke the exchange. Otherwise `error`,
    /// which names the client first if the upstream may only have tired of it.
    pub(super) fn attribute(&self, error: Error, upstream: &Upstream) -> Error {
        let mut waited = self.unread;
        if let Some(mut upload) = self.clock.upload.as_deref().map(lock) {
            if let Some(fault) = upload.fault.take() {
                return fault;
            }
            waited = waited.max(upload.waited_for_client());
        }
        if waited >= LONG_WAIT && error.status() == StatusCode::BAD_GATEWAY {
            return error
                .context(format!("the client kept upstream {upstream} waiting for {waited:.1?}"));
        }
        error.context(format!("upstream {upstream}"))
    }
}

impl Progress {
    fn waited_for_client(&self) -> Duration {
        if self.waits_for_client { self.at.elapsed() } else { self.waited_in_vain }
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
        if polled.is_ready() || !progress.waits_for_client {
            progress.at = Instant::now();
        }
        progress.waits_for_client = polled.is_pending();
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
        let mut progress = lock(&self.progress);
        progress.waited_in_vain = progress.waited_for_client();
        progress.waits_for_client = false;
        progress.at = Instant::now();
    }
}
