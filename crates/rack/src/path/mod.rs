//! Decoding and matching the paths of URLs. Nothing here knows about the env.
//!
//! A path is decoded exactly once. Mounts and patterns split it first, so `%2F` separates nothing.

pub(crate) mod escape;
#[cfg(feature = "parsers")]
pub(crate) mod form;
#[cfg(feature = "files")]
pub(crate) mod name;
pub(crate) mod pattern;
#[cfg(feature = "router")]
pub(crate) mod route;

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

/// The bytes that a path or a segment stands for. A stray `%` stays.
#[inline]
pub fn decode(encoded: &str) -> Cow<'_, [u8]> {
    percent_decode_str(encoded).into()
}

/// Like [`decode`], or `None` if the result is not UTF-8.
#[inline]
pub(crate) fn decode_text(encoded: &str) -> Option<Cow<'_, str>> {
    if !encoded.contains('%') {
        return Some(encoded.into());
    }
    percent_decode_str(encoded).decode_utf8().ok()
}

/// Like [`decode`], with U+FFFD for bytes that are not UTF-8.
#[inline]
pub(crate) fn decode_lossy(encoded: &str) -> Cow<'_, str> {
    if !encoded.contains('%') {
        return encoded.into();
    }
    percent_decode_str(encoded).decode_utf8_lossy()
}

/// The segments that are not empty, still encoded.
pub fn segments(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter(|segment| !segment.is_empty())
}

/// What follows `prefix` in `path`, if the prefix ends where a segment does.
pub fn below<'a>(path: &'a str, prefix: &str) -> Option<&'a str> {
    path.strip_prefix(prefix).filter(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// Whether some server would find this segment in the path. Some decode before they split, take
/// `\` for `/`, or ignore what follows `;` in a segment.
pub fn may_have_segment(path: &str, wanted: &str) -> bool {
    let decoded = decode(path);
    let mut segments = decoded.split(|byte| matches!(byte, b'/' | b'\\'));
    segments.any(|segment| segment.split(|&byte| byte == b';').next() == Some(wanted.as_bytes()))
}
