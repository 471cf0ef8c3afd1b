//! Text in the character set that a client declared.

#[cfg(not(feature = "request"))]
mod utf8_only;

use std::borrow::Cow;

#[cfg(feature = "request")]
pub(super) use encoding_rs::{Encoding, UTF_8};

#[cfg(not(feature = "request"))]
pub(super) use self::utf8_only::{Encoding, UTF_8};
use super::{MediaType, excerpt};
use crate::Error;

/// The field in which a browser names the character set of its form.
pub(super) const CHARSET_FIELD: &str = "_charset_";

/// An unknown label counts as none.
pub(super) fn named(label: impl AsRef<[u8]>) -> Option<&'static Encoding> {
    Encoding::for_label_no_replacement(label.as_ref())
}

pub(super) fn declared(media_type: Option<MediaType<'_>>) -> Option<&'static Encoding> {
    named(&*media_type?.charset()?)
}

#[inline]
pub(super) fn decode<'a>(bytes: &'a [u8], charset: &'static Encoding) -> Option<Cow<'a, str>> {
    if charset == UTF_8 {
        str::from_utf8(bytes).ok().map(Cow::Borrowed)
    } else {
        charset.decode_without_bom_handling_and_without_replacement(bytes)
    }
}

#[cold]
pub(super) fn undecodable(name: &[u8], charset: &'static Encoding) -> Error {
    let name = excerpt(&charset.decode_without_bom_handling(name).0);
    #[cfg(feature = "request")]
    let problem = format!(
        "is not valid {}; send UTF-8, or name the character set in a {CHARSET_FIELD} field",
        charset.name()
    );
    #[cfg(not(feature = "request"))]
    let problem = "is not in UTF-8, the only character set that this server reads";
    Error::bad_request(format!("parameter {name} {problem}"))
}
