//! Entity tags and dates in conditional requests (RFC 9110, section 13).

use std::iter;
use std::time::SystemTime;

use http::header::*;

use crate::{Body, Env, Response, StatusCode};

/// Whether the client already has the response with these headers.
pub(crate) fn is_fresh(env: &Env, headers: &HeaderMap) -> bool {
    if env.headers().contains_key(IF_NONE_MATCH) {
        let ours = headers.get(ETAG).map(|tag| opaque(tag.as_bytes()));
        return listed_tags(env, IF_NONE_MATCH).any(|tag| tag == b"*" || Some(opaque(tag)) == ours);
    }
    date(env.headers(), IF_MODIFIED_SINCE)
        .is_some_and(|since| date(headers, LAST_MODIFIED).is_some_and(|changed| changed <= since))
}

/// The 304 that stands for a 200 with these headers.
pub(crate) fn not_modified(mut headers: HeaderMap) -> Response {
    for name in [CONTENT_TYPE, CONTENT_LENGTH, CONTENT_ENCODING, TRANSFER_ENCODING] {
        headers.remove(name);
    }
    (StatusCode::NOT_MODIFIED, headers, Body::empty())
}

/// The tags in every request header of this name. A comma between quotes is part of its tag.
pub(crate) fn listed_tags(env: &Env, name: HeaderName) -> impl Iterator<Item = &[u8]> {
    env.headers().get_all(name).into_iter().flat_map(|field| {
        let mut rest = Some(field.as_bytes());
        iter::from_fn(move || {
            let (list, mut quoted) = (rest?, false);
            let end = list.iter().position(|&byte| {
                quoted ^= byte == b'"';
                byte == b',' && !quoted
            });
            rest = end.map(|end| &list[end + 1..]);
            Some(list[..end.unwrap_or(list.len())].trim_ascii())
        })
    })
}

/// A tag without its mark of weakness.
pub(crate) fn opaque(tag: &[u8]) -> &[u8] {
    tag.strip_prefix(b"W/").unwrap_or(tag)
}

/// The one valid date in the header of this name.
pub(crate) fn date(headers: &HeaderMap, name: HeaderName) -> Option<SystemTime> {
    let mut fields = headers.get_all(name).into_iter();
    let field = fields.next().filter(|_| fields.next().is_none())?;
    httpdate::parse_http_date(field.to_str().ok()?).ok()
}
