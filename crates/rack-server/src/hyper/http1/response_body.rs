//! A response body that tells the driver how far it is.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::header::CONTENT_ENCODING;
use http::{HeaderMap, Response};
use http_body::{Body, Frame, SizeHint};
use rack::Error;
use rack::handler::Outgoing;
use rack::internal::{PolledFrame, is_event_stream};

use super::sendfile::{self, Sendfile};
use super::state::{Busy, Stage, State};

/// Keeps the connection busy until hyper drops it.
pub(super) struct ResponseBody {
    body: Outgoing,
    busy: Busy,
    special: Option<Box<Special>>,
}

/// A body that is not simply passed on.
enum Special {
    /// An uncompressed event stream, with its last bytes.
    Events([u8; 3]),
    File(Sendfile),
}

impl ResponseBody {
    #[inline]
    pub(super) fn wrap(
        response: Response<Outgoing>,
        busy: Busy,
        state: &Arc<State>,
    ) -> Response<Self> {
        let (stage, special) = match response.body().size_hint().exact() {
            Some(..sendfile::MIN_SIZE) => (Stage::Sized, None),
            Some(_) => (Stage::Sized, Sendfile::new(response.body(), state).map(Special::File)),
            None if !has_plain_events(response.headers()) => (Stage::Streaming, None),
            // A comment at the very start would displace a byte order mark, so it is a last resort.
            None if state.is_http10() => (Stage::BetweenEvents, Some(Special::Events([0; 3]))),
            None => (Stage::Streaming, Some(Special::Events([0; 3]))),
        };
        busy.enter(stage);
        response.map(|body| Self { body, busy, special: special.map(Box::new) })
    }

    #[cold]
    fn poll_special(&mut self, cx: &mut Context<'_>) -> PolledFrame {
        let Self { body, busy, special } = self;
        match special.as_deref_mut() {
            Some(Special::Events(tail)) => return poll_events(cx, body, busy, tail),
            Some(Special::File(file)) => match ready!(file.poll(cx, body)) {
                Some(blanks) => return Poll::Ready(Some(Ok(Frame::data(blanks)))),
                None => *special = None,
            },
            None => {}
        }
        Pin::new(body).poll_frame(cx)
    }
}

fn has_plain_events(headers: &HeaderMap) -> bool {
    is_event_stream(headers) && !headers.contains_key(CONTENT_ENCODING)
}

fn poll_events(
    cx: &mut Context<'_>,
    body: &mut Outgoing,
    busy: &Busy,
    tail: &mut [u8; 3],
) -> PolledFrame {
    let frame = ready!(Pin::new(body).poll_frame(cx)?);
    let data = frame.as_ref().and_then(|frame| frame.data_ref());
    if let Some(data) = data.filter(|data| !data.is_empty()) {
        for byte in &data[data.len().saturating_sub(tail.len())..] {
            *tail = [tail[1], tail[2], *byte];
        }
        let ends_event = tail.ends_with(b"\n\n") || tail == b"\n\r\n";
        busy.enter(if ends_event { Stage::BetweenEvents } else { Stage::Streaming });
    }
    Poll::Ready(frame.map(Ok))
}

impl Body for ResponseBody {
    type Data = Bytes;
    type Error = Error;

    #[inline]
    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        if self.special.is_some() {
            return self.poll_special(cx);
        }
        Pin::new(&mut self.body).poll_frame(cx)
    }

    #[inline]
    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    #[inline]
    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

impl Drop for ResponseBody {
    #[inline]
    fn drop(&mut self) {
        self.busy.enter(Stage::Answered);
    }
}
