//! Bodies that are produced over time.

use std::pin::Pin;
use std::sync::{Mutex, PoisonError};
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use futures_core::Stream;
use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;

use crate::body::PolledFrame;
use crate::error::lock;
use crate::{BoxError, Error};

type Boxed = Pin<Box<dyn Body<Data = Bytes, Error = Error> + Send>>;

/// Any body. The mutex is never contended: it makes a body that is only `Send` also `Sync`, so
/// that `&Env` can be held across an `.await`.
pub(super) struct Erased(Mutex<Boxed>);

impl Erased {
    pub(super) fn new(body: impl Body<Error: Into<BoxError>> + Send + 'static) -> Self {
        Self(Mutex::new(Box::pin(Converted { body })))
    }

    pub(super) fn poll_frame(&mut self, cx: &mut Context<'_>) -> PolledFrame {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner).as_mut().poll_frame(cx)
    }

    pub(super) fn is_end_stream(&self) -> bool {
        lock(&self.0).is_end_stream()
    }

    pub(super) fn size_hint(&self) -> SizeHint {
        lock(&self.0).size_hint()
    }
}

pin_project! {
    struct Converted<B> {
        #[pin]
        body: B,
    }
}

impl<B: Body<Error: Into<BoxError>>> Body for Converted<B> {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        let polled = self.project().body.poll_frame(cx).map_err(Error::from_boxed);
        polled.map_ok(|frame| frame.map_data(|mut data| data.copy_to_bytes(data.remaining())))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

pin_project! {
    pub(super) struct Chunks<S> {
        // `None` after the end, since a stream may panic if it is polled again.
        #[pin]
        stream: Option<S>,
    }
}

impl<S> Chunks<S> {
    pub(super) fn new(stream: S) -> Self {
        Self { stream: Some(stream) }
    }
}

impl<S: Stream<Item = Result<T, E>>, T: Into<Bytes>, E> Body for Chunks<S> {
    type Data = Bytes;
    type Error = E;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame<E> {
        let mut stream = self.project().stream;
        let Some(open) = stream.as_mut().as_pin_mut() else { return Poll::Ready(None) };
        let item = ready!(open.poll_next(cx));
        if item.is_none() {
            stream.set(None);
        }
        Poll::Ready(item.map(|chunk| Ok(Frame::data(chunk?.into()))))
    }

    fn is_end_stream(&self) -> bool {
        self.stream.is_none()
    }
}

pub(super) struct Omitted;

impl Body for Omitted {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(self: Pin<&mut Self>, _: &mut Context<'_>) -> PolledFrame {
        Poll::Ready(None)
    }

    fn is_end_stream(&self) -> bool {
        true
    }
}
