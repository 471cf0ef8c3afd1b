//! The `; name=value` parameters of a header.

use std::borrow::Cow;
use std::iter;

/// A parameter's value as it was sent, without its quotes.
#[derive(Clone, Copy)]
pub(crate) struct RawValue<'a> {
    pub(crate) bytes: &'a [u8],
    quoted: bool,
}

impl<'a> RawValue<'a> {
    /// The value with its backslash escapes undone, if it was quoted.
    pub(crate) fn unescaped(self) -> Cow<'a, [u8]> {
        if !self.quoted || !self.bytes.contains(&b'\\') {
            return self.bytes.into();
        }
        let mut bytes = self.bytes.iter().copied();
        iter::from_fn(|| bytes.next().and_then(|b| if b == b'\\' { bytes.next() } else { Some(b) }))
            .collect()
    }
}

/// The names and values in `rest`. Words without `=` are skipped. Only a value without quotes needs
/// a `;` to end it, since some clients put a space or a comma after the others.
pub(crate) fn header_params(mut rest: &[u8]) -> impl Iterator<Item = (&[u8], RawValue<'_>)> {
    iter::from_fn(move || {
        let equals = rest.iter().position(|&byte| byte == b'=')?;
        let before = rest[..equals].trim_ascii_end();
        let name = before.rsplit(|byte| matches!(byte, b';' | b',' | b' ' | b'\t')).next()?;
        let value;
        (value, rest) = match rest[equals + 1..].trim_ascii_start() {
            [b'"', inside @ ..] => {
                let (bytes, after) = inside.split_at(closing_quote(inside));
                (RawValue { bytes, quoted: true }, after.get(1..).unwrap_or_default())
            }
            bare => {
                let (bytes, after) = to_semicolon(bare);
                (RawValue { bytes: bytes.trim_ascii_end(), quoted: false }, after)
            }
        };
        Some((name, value))
    })
}

fn closing_quote(inside: &[u8]) -> usize {
    let mut escaped = false;
    let close = inside.iter().position(|&byte| {
        let closes = byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        closes
    });
    close.unwrap_or(inside.len())
}

fn to_semicolon(bytes: &[u8]) -> (&[u8], &[u8]) {
    bytes.split_at(bytes.iter().position(|&byte| byte == b';').unwrap_or(bytes.len()))
}
