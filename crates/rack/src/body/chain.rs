//! Bodies sent one after another.

use std::collections::VecDeque;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::SizeHint;

use crate::body::PolledFrame;
use crate::{Body, Error};

impl Body {
    /// A stream of these bodies, in order.
    pub(crate) fn chain(parts: impl Into<VecDeque<Self>>) -> Self {
        Self::new(Chain(parts.into()))
    }
}

struct Chain(VecDeque<Body>);

impl http_body::Body for Chain {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        while let Some(part) = self.0.front_mut() {
            if let Some(frame) = ready!(Pin::new(part).poll_frame(cx)) {
                return Poll::Ready(Some(frame));
            }
            self.0.pop_front();
        }
        Poll::Ready(None)
    }

    fn is_end_stream(&self) -> bool {
        self.0.iter().all(|part| part.is_end_stream())
    }

    fn size_hint(&self) -> SizeHint {
        let known = self.0.iter().filter_map(Body::size).fold(0, u64::saturating_add);
        let mut size = SizeHint::new();
        size.set_lower(known);
        if self.0.iter().all(|part| part.size().is_some()) {
            size.set_upper(known);
        }
        size
    }
}
