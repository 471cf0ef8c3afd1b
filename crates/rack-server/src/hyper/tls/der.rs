//! Just enough DER (ITU-T X.690) to tell files apart and to compare certificates.

pub(super) const INTEGER: u8 = 0x02;
pub(super) const BIT_STRING: u8 = 0x03;
pub(super) const OCTET_STRING: u8 = 0x04;
pub(super) const OBJECT_ID: u8 = 0x06;
pub(super) const SEQUENCE: u8 = 0x30;
/// The optional fields `[0]` and `[3]`.
pub(super) const FIELD_0: u8 = 0xA0;
pub(super) const FIELD_3: u8 = 0xA3;

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    pub(super) tag: u8,
    pub(super) contents: &'a [u8],
    /// With its tag and length.
    pub(super) whole: &'a [u8],
}

impl<'a> Element<'a> {
    /// The element that `bytes` start with.
    pub(super) fn first(bytes: &'a [u8]) -> Option<Self> {
        let (&[tag, size], rest) = bytes.split_first_chunk()?;
        let (length, rest) = match size {
            ..0x80 => (size.into(), rest),
            // BER's open length, which some PKCS #7 and #12 files have.
            0x80 => (rest.len(), rest),
            0x81..=0x83 => {
                let (digits, rest) = rest.split_at_checked((size - 0x80).into())?;
                (digits.iter().fold(0, |length, digit| length << 8 | usize::from(*digit)), rest)
            }
            _ => return None,
        };
        let contents = rest.get(..length)?;
        Some(Self { tag, contents, whole: &bytes[..bytes.len() - rest.len() + length] })
    }

    /// The elements within this one, up to the first that is broken.
    pub(super) fn children(self) -> impl Iterator<Item = Self> {
        let mut rest = self.contents;
        std::iter::from_fn(move || {
            let child = Self::first(rest)?;
            rest = &rest[child.whole.len()..];
            Some(child)
        })
    }
}
