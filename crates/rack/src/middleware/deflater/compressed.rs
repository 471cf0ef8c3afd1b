//! Compressed bodies.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{io, mem};

use http_body::Frame;
use tokio::task::{JoinHandle, spawn_blocking};

use super::coding::{Coding, Encoder, compress_short};
use crate::body::PolledFrame;
use crate::{Body, BodyKind, Bytes, Error, HeaderMap, Result};

/// The most input that is compressed on the runtime's own thread without a pause: about a
/// millisecond of work.
const MAX_INLINE: usize = 64 * 1024;

/// What a chunk counts for at least, since a flush costs time however short it is.
const MIN_COST: usize = 1024;

/// A body in memory stays one, so it keeps a length. Any other is compressed as it is read.
pub(super) async fn compress(body: Body, coding: Coding, flush: bool) -> Result<Body> {
    let size = body.size();
    let Some(bytes) = body.as_bytes().cloned() else {
        let flush = flush && matches!(body.kind(), BodyKind::Stream);
        let state = State::Unstarted(coding, size);
        return Ok(Body::new(Compressed { body, state, flush, spent: 0, trailers: None }));
    };
    // An app that answers HEAD may declare a length and leave the body out.
    if bytes.is_empty() {
        return Ok(Body::omitted());
    }
    if bytes.len() <= MAX_INLINE {
        return Ok(compress_short(coding, &bytes)?.into());
    }
    Ok(spawn_blocking(move || Encoder::new(coding, size)?.finish(&bytes)).await??.into())
}

struct Compressed {
    body: Body,
    state: State,
    flush: bool,
    /// The input compressed on this thread since the last pause.
    spent: usize,
    trailers: Option<HeaderMap>,
}

enum State {
    /// An encoder is large, so a body that is never read gets none.
    Unstarted(Coding, Option<u64>),
    Idle(Encoder),
    Busy(JoinHandle<io::Result<(Encoder, Bytes)>>),
    Ended,
}

impl Compressed {
    /// Moves on by one state, and gives any output. An error leaves it ended.
    fn poll_step(&mut self, cx: &mut Context<'_>) -> Poll<Result<Bytes>> {
        let mut output = Bytes::new();
        self.state = match mem::replace(&mut self.state, State::Ended) {
            State::Unstarted(coding, size) => State::Idle(Encoder::new(coding, size)?),
            State::Idle(mut encoder) => {
                let Poll::Ready(frame) = http_body::Body::poll_frame(Pin::new(&mut self.body), cx)
                else {
                    self.state = State::Idle(encoder);
                    return Poll::Pending;
                };
                let flush = self.flush;
                match frame.transpose()?.map(Frame::into_data) {
                    Some(Ok(chunk)) if chunk.len() > MAX_INLINE => {
                        State::Busy(spawn_blocking(move || {
                            encoder.push(&chunk, flush).map(|output| (encoder, output))
                        }))
                    }
                    Some(Ok(chunk)) => {
                        self.spent += chunk.len().max(MIN_COST);
                        output = encoder.push(&chunk, flush && !chunk.is_empty())?;
                        State::Idle(encoder)
                    }
                    last => {
                        output = encoder.finish(&[])?.into();
                        self.trailers = last.and_then(|frame| frame.err()?.into_trailers().ok());
                        State::Ended
                    }
                }
            }
            State::Busy(mut task) => {
                let Poll::Ready(done) = Pin::new(&mut task).poll(cx) else {
                    self.state = State::Busy(task);
                    return Poll::Pending;
                };
                let encoder;
                (encoder, output) = done??;
                State::Idle(encoder)
            }
            State::Ended => State::Ended,
        };
        Poll::Ready(Ok(output))
    }
}

impl http_body::Body for Compressed {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        while !matches!(self.state, State::Ended) {
            // A source that is always ready would otherwise keep the thread to itself.
            if self.spent >= MAX_INLINE {
                self.spent = 0;
                cx.waker().wake_by_ref();
                return Poll::Pending;
            }
            let output = ready!(self.poll_step(cx))?;
            if !output.is_empty() {
                return Poll::Ready(Some(Ok(Frame::data(output))));
            }
        }
        Poll::Ready(self.trailers.take().map(|trailers| Ok(Frame::trailers(trailers))))
    }
}
