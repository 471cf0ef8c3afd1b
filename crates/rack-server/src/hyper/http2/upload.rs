//! A request body on a connection that it shares with others.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http::Response;
use http_body::{Body, SizeHint};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use rack::Error;
use rack::handler::Outgoing;
use rack::internal::PolledFrame;
use tokio::sync::oneshot;
use tokio::sync::oneshot::error::TryRecvError;
use tokio::time::{Instant, timeout};

use super::traffic::Traffic;
use crate::input::Input;

/// How long a client may go on with an upload after the whole response was written.
const GRACE: Duration = Duration::from_secs(1);
/// How long a successful response waits for the end of an upload that the app has dropped.
const BEFORE_SUCCESS: Duration = Duration::from_secs(5);

/// The app's input. A client may send its uploads one after another, so the `body_timeout` runs only
/// while none of them moves.
pub(super) struct Upload {
    /// The input, and where to leave it if the app does not read it all. `None` after its end.
    open: Option<(Input, oneshot::Sender<Incoming>)>,
    traffic: Arc<Traffic>,
}

impl Upload {
    pub(super) fn new(input: Input, traffic: Arc<Traffic>) -> (Self, Leftover) {
        let (sender, receiver) = oneshot::channel();
        (Self { open: Some((input, sender)), traffic }, Leftover { body: receiver, grace: GRACE })
    }
}

impl Body for Upload {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        let Self { open, traffic } = self.get_mut();
        let Some((input, _)) = open else { return Poll::Ready(None) };
        input.postpone_timeout(traffic.record().uploaded);
        let frame = ready!(Pin::new(&mut *input).poll_frame(cx)?);
        traffic.record().uploaded = Instant::now();
        if input.is_end_stream() {
            *open = None;
        }
        Poll::Ready(frame.map(Ok))
    }

    fn is_end_stream(&self) -> bool {
        self.open.as_ref().is_none_or(|(input, _)| input.is_end_stream())
    }

    fn size_hint(&self) -> SizeHint {
        self.open.as_ref().map_or(SizeHint::with_exact(0), |(input, _)| input.size_hint())
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        if let Some((input, leftover)) = self.open.take() {
            let _ = leftover.send(input.into_inner());
        }
    }
}

/// What the app leaves unread of an [`Upload`].
///
/// hyper resets a stream as soon as its response is written and its body is dropped. That is legal,
/// but curl throws away a response that reaches it together with the reset.
pub(super) struct Leftover {
    body: oneshot::Receiver<Incoming>,
    /// How long the reset may wait after the response.
    grace: Duration,
}

impl Leftover {
    /// Prepares for `response`, and gives what remains to be done after it.
    ///
    /// curl ends its upload when it is refused. After a success of known length it goes on, but it
    /// reads no more window updates or resets, and hangs. So that response waits for the upload.
    pub(super) async fn before(mut self, response: &Response<Outgoing>) -> Option<Self> {
        if !response.status().is_success() || response.body().size_hint().exact().is_none() {
            return Some(self);
        }
        match self.body.try_recv() {
            Ok(body) => Box::pin(discard(body, BEFORE_SUCCESS)).await,
            Err(TryRecvError::Empty) => return Some(Self { grace: Duration::ZERO, ..self }),
            Err(TryRecvError::Closed) => {}
        }
        None
    }

    /// Waits until the app is done with the upload, then gives the client time to end it.
    pub(super) async fn finish(self) {
        if let Ok(body) = self.body.await
            && !self.grace.is_zero()
        {
            Box::pin(discard(body, self.grace)).await;
        }
    }
}

/// Reads `body` until it ends or falls silent, for no longer than `limit`.
async fn discard(mut body: Incoming, limit: Duration) {
    let all = async { while let Ok(Some(Ok(_))) = timeout(GRACE, body.frame()).await {} };
    let _ = timeout(limit, all).await;
}
