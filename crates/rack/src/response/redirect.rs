//! Sending the client elsewhere.

use http::header::LOCATION;
use percent_encoding::utf8_percent_encode;

use crate::path::escape::NOT_IN_LOCATION;
use crate::{Body, HeaderValue, Response, StatusCode, new_headers};

/// A 302 to `location`, in which characters that no URL may hold are percent-encoded.
///
/// ```
/// use rack::{Env, IntoResponse, redirect};
///
/// async fn save(_: &mut Env) -> impl IntoResponse + use<> {
///     (303, redirect("/saved"))
/// }
/// ```
///
/// Any site may be named, so check a location that came from the client.
pub fn redirect(location: impl AsRef<str>) -> Response {
    let mut headers = new_headers();
    headers.insert(LOCATION, location_header(location.as_ref()));
    (StatusCode::FOUND, headers, Body::empty())
}

pub(super) fn location_header(location: &str) -> HeaderValue {
    let encoded = utf8_percent_encode(location, NOT_IN_LOCATION).to_string();
    encoded.try_into().expect("only printable ASCII is left")
}
