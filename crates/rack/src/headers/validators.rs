//! Entity tags and dates in conditional requests (RFC 9110, section 13).

use std::time::SystemTime;

use http::header::{ETAG, IF_MODIFIED_SINCE, IF_NONE_MATCH, LAST_MODIFIED};
use http::{HeaderMap, HeaderName};
use sha2::{Digest, Sha256};

use super::list::tags;

/// Whether the headers of a `request` show that its client already has the `response`.
pub(crate) fn is_fresh(request: &HeaderMap, response: &HeaderMap) -> bool {
    if request.contains_key(IF_NONE_MATCH) {
        let ours = response.get(ETAG).map(|tag| opaque(tag.as_bytes()));
        return tags(request, IF_NONE_MATCH).any(|tag| tag == b"*" || Some(opaque(tag)) == ours);
    }
    date(request, IF_MODIFIED_SINCE)
        .is_some_and(|since| date(response, LAST_MODIFIED).is_some_and(|changed| changed <= since))
}

/// An entity tag without the `W/` that marks it as weak.
pub(crate) fn opaque(tag: &[u8]) -> &[u8] {
    tag.strip_prefix(b"W/").unwrap_or(tag)
}

/// The one valid date in the header of this name.
pub(crate) fn date(headers: &HeaderMap, name: HeaderName) -> Option<SystemTime> {
    let mut fields = headers.get_all(name).into_iter();
    let field = fields.next().filter(|_| fields.next().is_none())?;
    httpdate::parse_http_date(field.to_str().ok()?).ok()
}

/// What entity tags are made of: the first half of the SHA-256.
pub(crate) fn digest(bytes: &[u8]) -> u128 {
    Sha256::digest(bytes)[..16].iter().fold(0, |all, &byte| all << 8 | u128::from(byte))
}
