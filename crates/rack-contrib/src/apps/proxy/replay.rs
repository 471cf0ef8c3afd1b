//! A request's body, for one attempt after another.

use std::mem;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};

use http_body::{Body as _, Frame, SizeHint};
use rack::internal::{PolledFrame, lock};
use rack::{Body, Bytes, Env, Error};

/// The most of a body that is copied in case it must be sent again.
const MAX_COPY: usize = 256 << 10;

/// Without a source, the body is empty.
pub(super) struct Replay {
    source: Option<Shared>,
    /// Whether the request may be sent twice (RFC 9110, section 9.2.2).
    pub(super) is_idempotent: bool,
}

/// It is emptied for a later attempt, so that an earlier one can take nothing more.
type Shared = Arc<Mutex<Option<Source>>>;

struct Source {
    /// What an earlier attempt had read. It comes before `rest`.
    ahead: Bytes,
    rest: Body,
    /// All that was read of `rest`, unless that is more than `room`.
    copy: Option<Vec<u8>>,
    room: usize,
}

impl Replay {
    pub(super) fn take_from(env: &mut Env) -> Result<Self, Error> {
        let is_idempotent = env.method().is_idempotent();
        let rest = env.take_input()?;
        if rest.is_end_stream() {
            return Ok(Self { source: None, is_idempotent });
        }
        let fits = rest.size_hint().lower() <= MAX_COPY as u64;
        let room = if is_idempotent && fits { MAX_COPY } else { 0 };
        let source = Source { ahead: Bytes::new(), rest, copy: Some(Vec::new()), room };
        Ok(Self { source: Some(Arc::new(Mutex::new(Some(source)))), is_idempotent })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.source.is_none()
    }

    /// The body for this attempt.
    pub(super) fn body(&self) -> Body {
        self.source.clone().map_or_else(Body::empty, |source| Body::new(Reader(source)))
    }

    /// Goes back to the start for another attempt, and tells whether the body is still whole.
    pub(super) fn rewind(&mut self, env: &mut Env) -> bool {
        let Some(shared) = &mut self.source else { return true };
        let Some(mut source) = lock(shared).take() else { return false };
        let Some(copy) = &source.copy else {
            // This works if a layer has stored the body.
            return Self::take_from(env).map(|again| *self = again).is_ok();
        };
        source.ahead = Bytes::copy_from_slice(copy);
        *shared = Arc::new(Mutex::new(Some(source)));
        true
    }
}

struct Reader(Shared);

impl http_body::Body for Reader {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        let mut source = lock(&self.0);
        let Some(Source { ahead, rest, copy, room }) = &mut *source else {
            return Poll::Ready(Some(Err(Error::internal("the body went to another upstream"))));
        };
        if !ahead.is_empty() {
            return Poll::Ready(Some(Ok(Frame::data(mem::take(ahead)))));
        }
        let frame = ready!(Pin::new(&mut *rest).poll_frame(cx));
        match frame.as_ref().map(|frame| frame.as_ref().map(Frame::data_ref)) {
            Some(Ok(Some(data))) => match copy {
                Some(copy) if copy.len() + data.len() <= *room => copy.extend_from_slice(data),
                _ => *copy = None,
            },
            Some(Err(_)) => *copy = None,
            Some(Ok(None)) | None => *rest = Body::empty(),
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        let source = lock(&self.0);
        source.as_ref().is_some_and(|source| source.ahead.is_empty() && source.rest.is_end_stream())
    }

    fn size_hint(&self) -> SizeHint {
        let source = lock(&self.0);
        let size =
            source.as_ref().and_then(|it| it.rest.size()?.checked_add(it.ahead.len() as u64));
        size.map(SizeHint::with_exact).unwrap_or_default()
    }
}
