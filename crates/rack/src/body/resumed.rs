//! A body whose start has been read already.

use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::{Frame, SizeHint};

use crate::{Body, Error};

impl Body {
    /// Puts back a frame that was taken from this body.
    pub(crate) fn after(self, first: Frame<Bytes>) -> Self {
        Self::new(Resumed { first: Some(first), rest: self })
    }
}

struct Resumed {
    first: Option<Frame<Bytes>>,
    rest: Body,
}

impl http_body::Body for Resumed {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Error>>> {
        match self.first.take() {
            Some(first) => Poll::Ready(Some(Ok(first))),
            None => Pin::new(&mut self.rest).poll_frame(cx),
        }
    }

    fn is_end_stream(&self) -> bool {
        self.first.is_none() && self.rest.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        let first = self.first.as_ref().and_then(Frame::data_ref).map_or(0, Bytes::len) as u64;
        let mut size = SizeHint::new();
        match self.rest.size() {
            Some(rest) => size.set_exact(first.saturating_add(rest)),
            None => size.set_lower(first),
        }
        size
    }
}
