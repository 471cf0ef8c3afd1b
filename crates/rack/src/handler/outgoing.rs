use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::{Body as _, Frame, SizeHint};

use crate::{Body, Env, Error, Finished, StatusCode};

/// A response body on its way to the client, from [`respond`](super::respond).
///
/// It fails if it would yield more or fewer bytes than its exact size hint, or if the app's body
/// fails or panics; the handler must then break the response off. Dropping it finishes the request.
#[derive(Debug)]
pub struct Outgoing {
    body: Body,
    env: Env,
    status: StatusCode,
    length: Option<u64>,
    sent: u64,
    state: State,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    Open,
    Ended,
    Failed,
}

impl Outgoing {
    #[inline]
    pub(super) fn new(env: Env, status: StatusCode, body: Body, length: Option<u64>) -> Self {
        Self { body, env, status, length, sent: 0, state: State::Open }
    }

    /// The request that this body answers.
    pub fn env(&self) -> &Env {
        &self.env
    }

    /// The app's body, with what is left of it.
    pub fn body(&self) -> &Body {
        &self.body
    }

    #[inline]
    fn poll_checked(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Error>>> {
        let frame =
            ready!(Error::catching(|| Pin::new(&mut self.body).poll_frame(cx))?).transpose()?;
        let data = frame.as_ref().and_then(Frame::data_ref);
        let sent = self.sent + data.map_or(0, |data| data.len() as u64);
        if let Some(length) = self.length
            && (sent > length || (data.is_none() && sent < length))
        {
            let problem = if sent > length { "has at least" } else { "ended after" };
            let message =
                format!("content-length is {length}, but the body {problem} {sent} bytes");
            return Poll::Ready(Some(Err(Error::internal(message))));
        }
        self.sent = sent;
        if data.is_none() {
            self.state = State::Ended;
        }
        Poll::Ready(frame.map(Ok))
    }
}

impl http_body::Body for Outgoing {
    type Data = Bytes;
    type Error = Error;

    #[inline]
    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Error>>> {
        if self.state != State::Open {
            return Poll::Ready(None);
        }
        let polled = self.poll_checked(cx);
        if let Poll::Ready(Some(Err(error))) = &polled {
            self.state = State::Failed;
            self.env.set_error(error.clone());
        }
        polled
    }

    #[inline]
    fn is_end_stream(&self) -> bool {
        match self.state {
            State::Open => {
                self.length.is_none_or(|all| all == self.sent) && self.body.is_end_stream()
            }
            State::Ended => true,
            State::Failed => false,
        }
    }

    #[inline]
    fn size_hint(&self) -> SizeHint {
        self.length.map(|length| SizeHint::with_exact(length - self.sent)).unwrap_or_default()
    }
}

impl Drop for Outgoing {
    #[inline]
    fn drop(&mut self) {
        // A handler may stop polling once it has every byte that was declared.
        let complete =
            self.state != State::Failed && (self.length == Some(self.sent) || self.is_end_stream());
        self.body = Body::empty();
        self.env.finish(Finished { status: Some(self.status), bytes_sent: self.sent, complete });
    }
}
