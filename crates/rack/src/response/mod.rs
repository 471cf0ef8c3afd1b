//! The response triple, and what converts to it.

#[cfg(feature = "parsers")]
pub(crate) mod cookie;
mod html;
mod into_response;
#[cfg(feature = "parsers")]
pub(crate) mod json;
#[cfg(feature = "middleware")]
pub(crate) mod not_modified;
mod recycle;
mod redirect;
mod writer;

use std::fmt::Display;

use http::header::{
    CONTENT_LENGTH, CONTENT_TYPE, ETAG, LAST_MODIFIED, SET_COOKIE, TRANSFER_ENCODING,
    X_CONTENT_TYPE_OPTIONS,
};

pub(crate) use self::html::TEXT_HTML;
pub use self::html::{Html, escape_html};
pub use self::into_response::{IntoHeaders, IntoResponse};
pub use self::recycle::new_headers;
pub(crate) use self::recycle::recycle_headers;
pub use self::redirect::redirect;
pub use self::writer::ResponseWriter;
use crate::{Body, HeaderMap, HeaderValue, StatusCode};

/// What an app answers: status, headers, body.
pub type Response = (StatusCode, HeaderMap, Body);

pub(crate) const TEXT_PLAIN: HeaderValue = HeaderValue::from_static("text/plain; charset=utf-8");

/// Whether a response with this status may have content.
#[inline]
pub fn allows_body(status: StatusCode) -> bool {
    !matches!(status.as_u16(), 100..=199 | 204 | 304)
}

/// A text response that no browser takes for a page, so it may quote the request.
pub(crate) fn plain(status: StatusCode, text: impl Into<Body>) -> Response {
    let mut headers = new_headers();
    if !allows_body(status) {
        return (status, headers, Body::empty());
    }
    headers.insert(CONTENT_TYPE, TEXT_PLAIN);
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    (status, headers, text.into())
}

/// A refusal with `x-cascade: pass`, which tells a router to try its next app.
pub(crate) fn decline(status: StatusCode, text: impl Into<Body>) -> Response {
    let mut response = plain(status, text);
    response.1.insert("x-cascade", HeaderValue::from_static("pass"));
    response
}

/// Sets `content-length` if it is missing and the body knows its size.
pub(crate) fn declare_length((status, headers, body): &mut Response) {
    if let Some(size) = body.size()
        && allows_body(*status)
        && !headers.contains_key(TRANSFER_ENCODING)
    {
        headers.entry(CONTENT_LENGTH).or_insert_with(|| size.into());
    }
}

/// The answer to an error. Only a 4xx tells the client its message.
pub(crate) fn failure(status: StatusCode, message: impl Display) -> Response {
    if status.is_server_error() {
        return plain(status, format!("{}\n", status.canonical_reason().unwrap_or("Server Error")));
    }
    plain(status, format!("{message}\n"))
}

/// Removes the headers that describe a body, before another takes its place.
pub(crate) fn forget_body(headers: &mut HeaderMap) {
    let stale = headers
        .keys()
        .filter(|name| {
            name.as_str().starts_with("content-") && !name.as_str().starts_with("content-security-")
        })
        .cloned();
    for name in Vec::from_iter(stale.chain([ETAG, LAST_MODIFIED])) {
        headers.remove(name);
    }
}

/// Sets `others` in place of the headers of the same names, except that cookies are added.
pub(crate) fn set_headers(headers: &mut HeaderMap, others: HeaderMap) {
    for name in others.keys().filter(|&name| name != SET_COOKIE) {
        headers.remove(name);
    }
    for (name, value) in &others {
        headers.append(name, value.clone());
    }
}
