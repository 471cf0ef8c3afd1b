//! The escaping of queries, forms and cookies, in which `+` is a space.

use std::borrow::Cow;

use memchr::memchr2;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

/// Decodes `+` and `%XX`, using `buffer` only if there are any. A stray `%` stays.
pub(crate) fn unescape_into<'a>(mut rest: &'a [u8], buffer: &'a mut Vec<u8>) -> &'a [u8] {
    if memchr2(b'%', b'+', rest).is_none() {
        return rest;
    }
    buffer.clear();
    buffer.reserve(rest.len().max(64));
    while let [first, after @ ..] = rest {
        let byte;
        (byte, rest) = match (first, after) {
            (b'+', _) => (b' ', after),
            (b'%', [high, low, after @ ..]) if let Some(byte) = hex(*high, *low) => (byte, after),
            _ => (*first, after),
        };
        buffer.push(byte);
    }
    buffer
}

#[inline]
fn hex(high: u8, low: u8) -> Option<u8> {
    Some((char::from(high).to_digit(16)? * 16 + char::from(low).to_digit(16)?) as u8)
}

/// Encodes text for a query string or a form: a space as `+`, and all but letters, digits and
/// `*-._` as `%XX`.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    escape_into(text, &mut escaped);
    escaped
}

pub(crate) fn escape_into(text: &str, out: &mut String) {
    const ESCAPED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'*').remove(b'-').remove(b'.').remove(b'_');
    let pieces = utf8_percent_encode(text, ESCAPED);
    out.extend(pieces.map(|piece| if piece == "%20" { "+" } else { piece }));
}

/// Undoes [`escape`]. A stray `%` stays, and bytes that are not UTF-8 become U+FFFD.
pub fn unescape(text: &str) -> Cow<'_, str> {
    match memchr2(b'%', b'+', text.as_bytes()) {
        Some(_) => {
            let mut buffer = Vec::new();
            String::from_utf8_lossy(unescape_into(text.as_bytes(), &mut buffer)).into_owned().into()
        }
        None => text.into(),
    }
}
