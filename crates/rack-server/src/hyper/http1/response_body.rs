//! A response body that tells the driver how far it is.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::HeaderMap;
use http::header::CONTENT_ENCODING;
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
    pub(super) fn new(body: Outgoing, headers: &HeaderMap, busy: Busy, is_http10: bool) -> Self {
        let mut this = Self { body, busy, tail: None };
        if this.body.size_hint().exact().is_some() {
            this.busy.enter(Stage::Sized);
        } else {
            this.begin_stream(headers, is_http10);
        }
        this
    }

    fn begin_stream(&mut self, headers: &HeaderMap, is_http10: bool) {
        self.busy.enter(Stage::Streaming);
        if is_event_stream(headers) && !headers.contains_key(CONTENT_ENCODING) {
            self.tail = Some([0; 3]);
            // A comment at the very start would displace a byte order mark, so it is a last resort.
            if is_http10 {
                self.busy.enter(Stage::BetweenEvents);
            }
        }
    }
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
