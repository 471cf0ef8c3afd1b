use std::any::Any;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::{io, mem};

use bytes::Bytes;
use http_body::SizeHint;
use http_body_util::{BodyExt, LengthLimitError};

use super::RequestInfo;
use crate::body::PolledFrame;
use crate::env::Input;
use crate::{Body, BodyKind, BoxError, Env, Error, StatusCode};

/// The body of the requests that a stack hands to tower. It converts to and from [`Body`].
///
/// If a service drops it unread, the env can still read it.
#[derive(Debug)]
pub struct RequestBody {
    /// `None` if the input had been read already.
    body: Option<Body>,
    origin: Origin,
}

#[derive(Debug)]
enum Origin {
    /// Taken from this loan's env, and unread.
    Taken(RequestInfo),
    /// A copy of the env's input, which the env still has.
    Copied,
    Other,
}

impl RequestBody {
    pub(super) fn lend(env: &mut Env, info: &RequestInfo) -> Self {
        let copy = |body| Self { body, origin: Origin::Copied };
        match env.input() {
            Input::Consumed => copy(None),
            Input::Rewindable(from_start) => copy(Some(from_start())),
            Input::Once(body) => match body.as_bytes() {
                Some(bytes) => copy(Some(bytes.clone().into())),
                None => Self { body: env.take_input().ok(), origin: Origin::Taken(info.clone()) },
            },
        }
    }

    /// Any body, without another wrapper if it is a `RequestBody` already.
    pub(super) fn new(body: impl http_body::Body<Error: Into<BoxError>> + Send + 'static) -> Self {
        let mut slot = Some(body);
        let ours = (&mut slot as &mut dyn Any).downcast_mut().and_then(Option::<Self>::take);
        ours.unwrap_or_else(|| {
            let body = slot.map(Body::new).unwrap_or_default();
            let stream = matches!(body.kind(), BodyKind::Stream);
            if stream { Body::new(body.map_err(with_client_status)) } else { body }.into()
        })
    }

    /// What the env's input must become, or `None` if it is right as it is.
    pub(super) fn replacement(&mut self) -> Option<Body> {
        match mem::replace(&mut self.origin, Origin::Other) {
            Origin::Copied => None,
            _ => self.body.take(),
        }
    }
}

/// Other crates' errors carry no status. These are the ones that a client can cause.
fn with_client_status(error: Error) -> Error {
    use io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
    let kind = error.downcast_ref().map(io::Error::kind);
    if !error.status().is_server_error() {
        error
    } else if error.downcast_ref::<LengthLimitError>().is_some() {
        error.with_status(StatusCode::PAYLOAD_TOO_LARGE)
    } else if error.downcast_ref::<hyper::Error>().is_some()
        || matches!(kind, Some(InvalidData | InvalidInput | UnexpectedEof))
    {
        error.with_status(StatusCode::BAD_REQUEST)
    } else {
        error
    }
}

impl http_body::Body for RequestBody {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        self.origin = Origin::Other;
        match &mut self.body {
            Some(body) => Pin::new(body).poll_frame(cx),
            None => Poll::Ready(Some(Err(Error::internal(
                "the request body was read before it reached the tower service; put \
                 RewindableInput outside the layer that read it",
            )))),
        }
    }

    fn is_end_stream(&self) -> bool {
        self.body.as_ref().is_some_and(|body| body.is_end_stream())
    }

    fn size_hint(&self) -> SizeHint {
        self.body.as_ref().map(|body| body.size_hint()).unwrap_or_default()
    }
}

impl Drop for RequestBody {
    fn drop(&mut self) {
        if let Origin::Taken(info) = &self.origin {
            info.return_unread(self.body.take());
        }
    }
}

impl Default for RequestBody {
    fn default() -> Self {
        Body::empty().into()
    }
}

impl From<Body> for RequestBody {
    fn from(body: Body) -> Self {
        Self { body: Some(body), origin: Origin::Other }
    }
}

impl From<RequestBody> for Body {
    fn from(mut request: RequestBody) -> Self {
        request.body.take().unwrap_or_else(|| Self::new(request))
    }
}
