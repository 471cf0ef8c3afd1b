//! Several ranges in one body (RFC 9110, section 14.6).

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;

use super::entry::Entry;
use crate::{Body, HeaderValue};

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
    let mut parts = Vec::new();
    for range in ranges {
        let place = content_range(range, entry.size());
        let head = format!("\r\n--{boundary}\r\n{part_type}content-range: {place}\r\n\r\n");
        parts.extend([head.into(), entry.body(range.clone())]);
    }
    parts.push(format!("\r\n--{boundary}--\r\n").into());
    (format!("multipart/byteranges; boundary={boundary}"), Body::chain(parts))
}
