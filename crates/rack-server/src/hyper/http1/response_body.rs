//! A response body that tells the driver how far it is.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::header::CONTENT_ENCODING;
use http::{HeaderMap, Response};
use http_body::{Body, SizeHint};
use rack::Error;
use rack::handler::Outgoing;
use rack::internal::{PolledFrame, is_event_stream};

use super::state::{Busy, Stage};

/// Keeps the connection busy until hyper drops it.
pub(super) struct ResponseBody {
    body: Outgoing,
    busy: Busy,
    /// The last bytes of an uncompressed event stream. Other bodies have none.
    tail: Option<[u8; 3]>,
}

impl ResponseBody {
    #[inline]
    pub(super) fn wrap(
        response: Response<Outgoing>,
        busy: Busy,
        is_http10: bool,
    ) -> Response<Self> {
        let is_sized = response.body().size_hint().exact().is_some();
        let has_events = !is_sized && has_plain_events(response.headers());
        busy.enter(match (is_sized, has_events && is_http10) {
            (true, _) => Stage::Sized,
            // A comment at the very start would displace a byte order mark, so it is a last resort.
            (false, true) => Stage::BetweenEvents,
            (false, false) => Stage::Streaming,
        });
        response.map(|body| Self { body, busy, tail: has_events.then_some([0; 3]) })
    }
}

fn has_plain_events(headers: &HeaderMap) -> bool {
    is_event_stream(headers) && !headers.contains_key(CONTENT_ENCODING)
}

impl Body for ResponseBody {
    type Data = Bytes;
    type Error = Error;

    #[inline]
    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        let Self { body, busy, tail } = self.get_mut();
        let Some(tail) = tail else { return Pin::new(body).poll_frame(cx) };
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
