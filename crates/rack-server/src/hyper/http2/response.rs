//! A response body as hyper is given it.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::HeaderMap;
use http_body::{Body, Frame, SizeHint};
use rack::Error;
use rack::handler::Outgoing;

use super::sending::{Chunk, Sending};

/// What a stream may have queued in hyper, and the largest chunk that it is given.
pub(super) const MAX_CHUNK: usize = 64 * 1024;
/// A stream can no longer be reset once hyper has its end, so the end waits until all else is
/// written. That takes a frame of its own, which a response of up to this size is spared.
const SMALL: u64 = 16 * 1024;

/// A response body, cut into chunks of at most [`MAX_CHUNK`] bytes.
pub(super) struct ResponseBody {
    body: Outgoing,
    /// What is left of the body's last frame.
    rest: Bytes,
    /// The body's trailers, while they wait for the chunks before them.
    trailers: Option<Box<HeaderMap>>,
    /// How many bytes hyper has been given.
    given: u64,
    sending: Arc<Sending>,
}

impl ResponseBody {
    pub(super) fn new(body: Outgoing, sending: Arc<Sending>) -> Self {
        if body.is_end_stream() {
            sending.begin();
        }
        Self { body, rest: Bytes::new(), trailers: None, given: 0, sending }
    }

    /// The next bytes of the body, or `None` at its end.
    fn poll_data(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<Bytes>, Error>> {
        if !self.rest.is_empty() {
            return Poll::Ready(Ok(Some(std::mem::take(&mut self.rest))));
        }
        let frame = ready!(Pin::new(&mut self.body).poll_frame(cx)?);
        Poll::Ready(Ok(match frame.map(Frame::into_data) {
            Some(Ok(data)) => Some(data),
            Some(Err(frame)) => {
                self.trailers = frame.into_trailers().ok().map(Box::new);
                None
            }
            None => None,
        }))
    }
}

impl Body for ResponseBody {
    type Data = Chunk;
    type Error = Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Chunk>, Error>>> {
        if self.given == 0 {
            self.sending.begin();
        }
        let budget = ready!(tokio::task::coop::poll_proceed(cx));
        let Some(mut data) = ready!(self.poll_data(cx))? else {
            if self.given > SMALL {
                ready!(self.sending.poll_drained(cx));
            }
            return Poll::Ready(self.trailers.take().map(|map| Ok(Frame::trailers(*map))));
        };
        budget.made_progress();
        self.rest = data.split_off(data.len().min(MAX_CHUNK));
        self.given += data.len() as u64;
        Poll::Ready(Some(Ok(Frame::data(Chunk::new(data, self.sending.clone())))))
    }

    fn is_end_stream(&self) -> bool {
        self.given <= SMALL && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        let left = self.body.size_hint().exact();
        left.map(|left| SizeHint::with_exact(left + self.rest.len() as u64)).unwrap_or_default()
    }
}
