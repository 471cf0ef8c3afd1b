//! What stands in for `encoding_rs` without the feature `request`, under the same names.

use std::borrow::Cow;

#[derive(Debug, PartialEq)]
pub(crate) enum Encoding {
    Utf8,
    /// Text in it is read as long as it is ASCII.
    ExtendsAscii,
    /// In these two, ASCII bytes may stand for other characters.
    Utf16,
    Iso2022,
}

pub(crate) const UTF_8: &Encoding = &Encoding::Utf8;

impl Encoding {
    /// The labels are those of the Encoding Standard.
    pub(super) fn for_label_no_replacement(label: &[u8]) -> Option<&'static Self> {
        match label.trim_ascii().to_ascii_lowercase().as_slice() {
            b"" | b"binary" => None,
            b"utf-8" | b"utf8" | b"unicode-1-1-utf-8" | b"unicode11utf8" | b"unicode20utf8"
            | b"x-unicode20utf8" => Some(UTF_8),
            b"utf-16" | b"utf-16be" | b"utf-16le" | b"ucs-2" | b"iso-10646-ucs-2" | b"unicode"
            | b"csunicode" | b"unicodefeff" | b"unicodefffe" => Some(&Self::Utf16),
            b"iso-2022-jp" | b"csiso2022jp" => Some(&Self::Iso2022),
            _ => Some(&Self::ExtendsAscii),
        }
    }

    /// What a browser sends from a page in this encoding.
    pub(crate) fn output_encoding(&'static self) -> &'static Self {
        if *self == Self::Utf16 { UTF_8 } else { self }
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
