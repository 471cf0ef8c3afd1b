//! What stands in for `encoding_rs` without the feature `request`, under the same names.

use std::borrow::Cow;

#[derive(Debug, PartialEq)]
pub(crate) enum Encoding {
    Utf8,
    /// Text in it is read as long as it is ASCII.
    ExtendsAscii,
    /// UTF-16 and its like, where ASCII bytes may stand for other characters.
    Other,
}

pub(crate) const UTF_8: &Encoding = &Encoding::Utf8;

/// How the labels of [`Encoding::Other`] begin.
const NOT_ASCII: [&[u8]; 7] =
    [b"utf-16", b"ucs-2", b"unicode", b"csunicode", b"iso-10646", b"iso-2022", b"csiso2022"];

impl Encoding {
    pub(super) fn for_label_no_replacement(label: &[u8]) -> Option<&'static Self> {
        match label.trim_ascii().to_ascii_lowercase().as_slice() {
            b"" | b"binary" => None,
            b"utf-8" | b"utf8" => Some(UTF_8),
            label if NOT_ASCII.iter().any(|start| label.starts_with(start)) => Some(&Self::Other),
            _ => Some(&Self::ExtendsAscii),
        }
    }

    pub(crate) fn output_encoding(&'static self) -> &'static Self {
        self
    }

    pub(crate) fn decode_without_bom_handling<'a>(&self, bytes: &'a [u8]) -> (Cow<'a, str>, ()) {
        (String::from_utf8_lossy(bytes), ())
    }

    pub(super) fn decode_without_bom_handling_and_without_replacement<'a>(
        &self,
        bytes: &'a [u8],
    ) -> Option<Cow<'a, str>> {
        let is_read = self == UTF_8 || (*self == Self::ExtendsAscii && bytes.is_ascii());
        str::from_utf8(bytes).ok().filter(|_| is_read).map(Cow::Borrowed)
    }
}
