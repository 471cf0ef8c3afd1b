//! Several ranges in one body (RFC 9110, section 14.6).

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use http_body::{Frame, SizeHint};

use super::entry::Entry;
use crate::{Body, Bytes, Error, HeaderValue};

pub(super) fn content_range(range: &Range<u64>, size: u64) -> String {
    format!("bytes {}-{}/{size}", range.start, range.end - 1)
}

/// The `content-type` and the body.
pub(super) fn multipart(
    entry: &Entry,
    ranges: &[Range<u64>],
    part_type: Option<&HeaderValue>,
) -> (String, Body) {
    // Random, so that no file can be made to contain it.
    let boundary = format!("{:016x}", RandomState::new().hash_one(()));
    let part_type = part_type.and_then(|value| value.to_str().ok());
    let part_type = part_type.map(|name| format!("content-type: {name}\r\n")).unwrap_or_default();
    let mut parts = VecDeque::new();
    for range in ranges {
        let place = content_range(range, entry.size());
        let head = format!("\r\n--{boundary}\r\n{part_type}content-range: {place}\r\n\r\n");
        parts.extend([head.into(), entry.body(range.clone())]);
    }
    parts.push_back(format!("\r\n--{boundary}--\r\n").into());
    (format!("multipart/byteranges; boundary={boundary}"), Body::new(Chain(parts)))
}

/// Bodies of known size, one after another.
struct Chain(VecDeque<Body>);

impl http_body::Body for Chain {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Error>>> {
        while let Some(part) = self.0.front_mut() {
            if let Some(frame) = ready!(Pin::new(part).poll_frame(cx)) {
                return Poll::Ready(Some(frame));
            }
            self.0.pop_front();
        }
        Poll::Ready(None)
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.0.iter().filter_map(Body::size).sum())
    }
}
