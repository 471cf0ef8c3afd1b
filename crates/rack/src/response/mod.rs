//! The response triple, and what converts to it.

mod html;
mod into_response;
mod recycle;
mod redirect;
mod writer;

use http::header::{CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};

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
pub(crate) fn allows_body(status: StatusCode) -> bool {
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
