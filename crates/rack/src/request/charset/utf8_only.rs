//! What stands in for `encoding_rs` without the feature `request`, under the same names.

use std::borrow::Cow;

#[derive(Debug, PartialEq)]
pub(crate) enum Encoding {
    Utf8,
    /// Some clients name one of these by default. Text in it is read as long as it is ASCII.
    Latin,
    Other,
}

pub(crate) const UTF_8: &Encoding = &Encoding::Utf8;

impl Encoding {
    pub(super) fn for_label_no_replacement(label: &[u8]) -> Option<&'static Self> {
        match label.trim_ascii().to_ascii_lowercase().as_slice() {
            b"" | b"binary" => None,
            b"utf-8" | b"utf8" => Some(UTF_8),
            b"us-ascii" | b"iso-8859-1" | b"windows-1252" => Some(&Self::Latin),
            _ => Some(&Self::Other),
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
        let is_read = self == UTF_8 || (*self == Self::Latin && bytes.is_ascii());
        str::from_utf8(bytes).ok().filter(|_| is_read).map(Cow::Borrowed)
    }
}
