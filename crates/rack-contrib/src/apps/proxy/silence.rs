//! Tells a slow or failing upstream from a slow or failing client.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use http_body::{Body as _, SizeHint};
use rack::internal::{PolledFrame, lock};
use rack::{Body, Bytes, Error, StatusCode};
use tokio::time::Instant;

use super::upstream::Upstream;
use crate::net::Activity;

/// An upstream that the client kept waiting this long may have hung up for that reason.
const LONG_WAIT: Duration = Duration::from_secs(1);

/// Times how long the upstream has neither sent nor taken anything.
#[derive(Clone)]
pub(super) struct Silence {
    limit: Duration,
    is_lifted: bool,
    start: Instant,
    upload: Option<SharedProgress>,
    /// The longest that the client has left the response unread.
    unread: Duration,
}

struct Progress {
    /// When the upload last moved, or began to wait for the client.
    at: Instant,
    waits_for_client: bool,
    /// How long it had waited for the client when it was given up.
    waited_in_vain: Duration,
    /// Whether hyper wants no more of it.
    is_over: bool,
    fault: Option<Error>,
}

type SharedProgress = Arc<Mutex<Progress>>;

impl Silence {
    pub(super) fn new(limit: Duration) -> Self {
        let start = Instant::now();
        Self { limit, is_lifted: false, start, upload: None, unread: Duration::ZERO }
    }

    pub(super) fn start(&self) -> Instant {
        self.start
    }

    pub(super) fn restart(&mut self) {
        self.start = Instant::now();
    }

    /// Follows the request's body on its way to the upstream.
    pub(super) fn watch(&mut self, body: Body) -> Body {
        if body.is_end_stream() {
            return body;
        }
        let progress = Progress {
            at: self.start,
            waits_for_client: false,
            waited_in_vain: Duration::ZERO,
            is_over: false,
            fault: None,
        };
        let progress = self.upload.insert(Arc::new(Mutex::new(progress))).clone();
        Body::new(Upload { body, progress })
    }

    /// Whether some of the request has not reached the socket that reports to `peer`.
    pub(super) fn is_uploading(&self, peer: &Activity) -> bool {
        self.upload.as_ref().is_some_and(|upload| !lock(upload).is_over || peer.is_blocked())
    }

    /// Starts anew, now that the client wants more of the response. It had not since `paused`.
    pub(super) fn resume(&mut self, paused: Instant) {
        self.start = Instant::now();
        self.unread = self.unread.max(self.start - paused);
    }

    pub(super) fn lift_limit(&mut self) {
        self.is_lifted = true;
    }

    /// How soon to ask again, or a 504. That is always within the limit: a slow reader's grace ends
    /// when it answers, and the connection's next request relies on it.
    pub(super) fn next_check(&self, peer: &Activity) -> Result<Duration, Error> {
        let limit = self.limit;
        let left = match self.upload.as_deref().map(lock) {
            _ if self.is_lifted => limit,
            Some(upload) if upload.waits_for_client => limit,
            Some(upload) => peer.time_left(limit, self.start.max(upload.at)),
            None => peer.time_left(limit, self.start),
        };
        if left.min(limit).is_zero() {
            let message = format!("silent for longer than response_timeout ({limit:?})");
            return Err(Error::new(StatusCode::GATEWAY_TIMEOUT, message));
        }
        Ok(left.min(limit))
    }

    /// The request body's own error, which broke the exchange.
    pub(super) fn take_upload_fault(&self) -> Option<Error> {
        lock(self.upload.as_ref()?).fault.take()
    }

    /// Whether the upstream was waiting for more of the client's body, and may have tired of that.
    pub(super) fn may_be_clients_fault(&self) -> bool {
        self.upload.as_ref().is_some_and(|upload| !lock(upload).waited_for_client().is_zero())
    }

    /// The request body's own error if it has one. Otherwise `error`, which names the client first
    /// if the upstream may only have tired of it.
    pub(super) fn attribute(&self, error: Error, upstream: &Upstream) -> Error {
        if let Some(fault) = self.take_upload_fault() {
            return fault;
        }
        let upload = self.upload.as_ref().map(|upload| lock(upload).waited_for_client());
        let waited = self.unread.max(upload.unwrap_or_default());
        match error.status() {
            StatusCode::BAD_GATEWAY if waited >= LONG_WAIT => error
                .context(format!("the client kept upstream {upstream} waiting for {waited:.1?}")),
            StatusCode::BAD_GATEWAY | StatusCode::GATEWAY_TIMEOUT => {
                error.context(format!("upstream {upstream}"))
            }
            _ => error,
        }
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
        progress.is_over = true;
        progress.at = Instant::now();
    }
}
