use std::mem;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::{Body as _, Frame, SizeHint};

use crate::body::PolledFrame;
use crate::body::part::FilePart;
use crate::{Body, Env, Error, Finished, StatusCode};

/// A response body on its way to the client, from [`respond`](super::respond).
///
/// It fails if it would yield more or fewer bytes than its exact size hint, or if the app's body
/// fails or panics; the handler must then break the response off. Dropping it finishes the request.
#[derive(Debug)]
pub struct Outgoing(Env);

/// The state of an [`Outgoing`]. It lives in the env's box, since servers move a response often.
#[derive(Default)]
pub(crate) struct Sending {
    body: Body,
    status: StatusCode,
    length: Option<u64>,
    sent: u64,
    state: State,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Open,
    Ended,
    Failed,
}

impl Outgoing {
    #[inline]
    pub(super) fn new(mut env: Env, status: StatusCode, body: Body, length: Option<u64>) -> Self {
        let sending = env.sending_mut();
        sending.status = status;
        sending.length = length;
        // The body that it replaces is empty, and has nothing to release.
        mem::forget(mem::replace(&mut sending.body, body));
        Self(env)
    }

    /// The request that this body answers.
    pub fn env(&self) -> &Env {
        &self.0
    }

    /// The app's body, with what is left of it.
    pub fn body(&self) -> &Body {
        &self.0.sending().body
    }

    fn poll_stream(&mut self, cx: &mut Context<'_>) -> PolledFrame {
        let sending = self.0.sending_mut();
        if sending.state != State::Open {
            return Poll::Ready(None);
        }
        let polled = sending.poll_checked(cx);
        if let Poll::Ready(Some(Err(error))) = &polled {
            sending.state = State::Failed;
            self.0.set_error(error.clone());
        }
        polled
    }
}

/// The next bytes of `body`, for a server that can have the kernel send them. `None` if they must
/// come as frames.
pub fn file_part(body: &mut Outgoing) -> Option<FilePart<'_>> {
    body.0.sending_mut().body.as_file_mut()?.part()
}

/// Counts the first bytes of what [`file_part`] gave as sent.
pub fn advance_file(body: &mut Outgoing, sent: u64) {
    let sending = body.0.sending_mut();
    if let Some(file) = sending.body.as_file_mut() {
        file.advance(sent);
        sending.sent += sent;
    }
}

impl Sending {
    #[inline]
    fn poll_checked(&mut self, cx: &mut Context<'_>) -> PolledFrame {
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
    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        // Bytes in memory cannot fail, and `respond` has checked their length.
        let sending = self.0.sending_mut();
        if let Some(data) = sending.body.next_in_memory() {
            sending.sent += data.len() as u64;
            return Poll::Ready(Some(Ok(Frame::data(data))));
        }
        self.poll_stream(cx)
    }

    #[inline]
    fn is_end_stream(&self) -> bool {
        let Sending { body, length, sent, state, .. } = self.0.sending();
        match state {
            State::Open => length.is_none_or(|all| all == *sent) && body.is_end_stream(),
            State::Ended => true,
            State::Failed => false,
        }
    }

    #[inline]
    fn size_hint(&self) -> SizeHint {
        let Sending { length, sent, .. } = *self.0.sending();
        length.map(|length| SizeHint::with_exact(length - sent)).unwrap_or_default()
    }
}

impl Drop for Outgoing {
    #[inline]
    fn drop(&mut self) {
        if self.0.has_finish_work() {
            let Sending { status, length, sent, state, .. } = *self.0.sending();
            // A handler may stop polling once it has every byte that was declared.
            let complete = state != State::Failed && (length == Some(sent) || self.is_end_stream());
            self.0.sending_mut().body = Body::empty();
            self.0.finish(Finished { status: Some(status), bytes_sent: sent, complete });
        }
    }
}
