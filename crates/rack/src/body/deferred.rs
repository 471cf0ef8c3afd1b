//! A body that is opened when it is first read.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::SizeHint;

use crate::body::PolledFrame;
use crate::{Body, Error, Result};

/// The body that `open` gives, or one that fails with its error.
pub(crate) fn deferred(
    size: SizeHint,
    open: impl Future<Output = Result<Body>> + Send + 'static,
) -> Body {
    Body::new(Deferred::Opening(Box::pin(open), size))
}

enum Deferred {
    Opening(Pin<Box<dyn Future<Output = Result<Body>> + Send>>, SizeHint),
    Open(Body),
    Failed(Error),
}

impl http_body::Body for Deferred {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        loop {
            *self = match &mut *self {
                Self::Opening(open, _) => {
                    ready!(open.as_mut().poll(cx)).map_or_else(Self::Failed, Self::Open)
                }
                Self::Open(body) => return Pin::new(body).poll_frame(cx),
                Self::Failed(error) => return Poll::Ready(Some(Err(error.clone()))),
            };
        }
    }

    fn is_end_stream(&self) -> bool {
        matches!(self, Self::Open(body) if body.is_end_stream())
    }

    fn size_hint(&self) -> SizeHint {
        match self {
            Self::Opening(_, size) => *size,
            Self::Open(body) => body.size_hint(),
            Self::Failed(_) => SizeHint::new(),
        }
    }
}
