//! The rules for a stream, which can be checked only while it is sent.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::{Frame, SizeHint};

use super::response::Answer;
use super::{Rule, check};
use crate::body::PolledFrame;
use crate::{Body, BodyKind, Error, Response};

pub(super) const RULES: &[Rule<Progress>] = &[
    Rule {
        name: "stream-overrun",
        text: "A stream yields no more bytes than its `content-length` or its size hint says.",
        breach: |&Progress { most, sent, .. }| {
            let most = most.filter(|&most| sent > most)?;
            Some(format!("a stream of {most} bytes went on to {sent}"))
        },
    },
    Rule {
        name: "stream-shortfall",
        text: "A stream that cannot yield as many bytes as it said fails, and does not just end.",
        breach: |&Progress { least, sent, ended, .. }| {
            (ended && sent < least).then(|| format!("a stream of {least} bytes ended after {sent}"))
        },
    },
];

pub(super) struct Progress {
    least: u64,
    most: Option<u64>,
    sent: u64,
    ended: bool,
}

/// Counts the bytes of a stream. Other bodies have an exact size, and are not wrapped.
pub(super) fn watch(answer: Answer) -> Response {
    let promised = answer.promised_length();
    let Answer { status, headers, body, .. } = answer;
    if !matches!(body.kind(), BodyKind::Stream) {
        return (status, headers, body);
    }
    let size = promised.map_or_else(|| http_body::Body::size_hint(&body), SizeHint::with_exact);
    let progress = Progress { least: size.lower(), most: size.upper(), sent: 0, ended: false };
    (status, headers, Body::new(Watched { body, progress }))
}

struct Watched {
    body: Body,
    progress: Progress,
}

impl http_body::Body for Watched {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(cx)).transpose()?;
        match frame.as_ref().and_then(Frame::data_ref) {
            Some(data) => self.progress.sent += data.len() as u64,
            None => self.progress.ended = true,
        }
        check(RULES, &self.progress)?;
        Poll::Ready(frame.map(Ok))
    }

    /// False for a stream that fell short, so that the next poll can return the error.
    fn is_end_stream(&self) -> bool {
        self.progress.sent >= self.progress.least && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
