//! A response that is put together step by step.

use std::fmt;

use http::header::{CONTENT_LENGTH, CONTENT_TYPE, LOCATION};

use super::allows_body;
#[cfg(feature = "parsers")]
use super::cookie::Cookie;
use super::html::TEXT_HTML;
use super::redirect::location_header;
use crate::{
    Body, HeaderMap, HeaderName, HeaderValue, IntoHeaders, IntoResponse, Response, Result,
    StatusCode, new_headers,
};

/// Collects a response in memory: Rack's `Rack::Response`.
///
/// ```
/// use std::fmt::Write;
///
/// use rack::{Env, Response, ResponseWriter, escape_html};
///
/// async fn page(env: &mut Env) -> rack::Result<Response> {
///     let mut page = ResponseWriter::html();
///     page.set_header("cache-control", "no-store")?;
///     page.write("<h1>You are here</h1>");
///     write!(page, "<p>{}", escape_html(env.path_info()))?;
///     Ok(page.finish())
/// }
/// ```
///
/// Nothing is sent before [`finish`](Self::finish). To send as you go, use [`Body::stream`].
#[derive(Clone, Debug, Default)]
#[must_use = "a writer sends nothing until `finish`"]
pub struct ResponseWriter {
    status: StatusCode,
    headers: HeaderMap,
    body: Vec<u8>,
}

impl ResponseWriter {
    /// A 200 with no headers.
    pub fn new() -> Self {
        Self { headers: new_headers(), ..Self::default() }
    }

    /// A 200 in `text/html`.
    pub fn html() -> Self {
        let mut writer = Self::new();
        writer.headers.insert(CONTENT_TYPE, TEXT_HTML);
        writer
    }

    /// The status so far.
    pub fn status(&self) -> StatusCode {
        self.status
    }

    /// Changes the status.
    pub fn set_status(&mut self, status: StatusCode) {
        self.status = status;
    }

    /// The headers so far.
    pub fn headers(&self) -> &HeaderMap {
        &self.headers
    }

    /// The headers, to change.
    pub fn headers_mut(&mut self) -> &mut HeaderMap {
        &mut self.headers
    }

    /// Sets a header, in place of any of that name.
    ///
    /// # Errors
    ///
    /// A 500 for a name or value that HTTP does not allow.
    pub fn set_header(
        &mut self,
        name: impl TryInto<HeaderName, Error: Into<http::Error>>,
        value: impl TryInto<HeaderValue, Error: Into<http::Error>>,
    ) -> Result<()> {
        self.headers.extend([(name, value)].into_headers()?);
        Ok(())
    }

    /// Makes the response a 302 to `location`, as [`redirect`](crate::redirect) does.
    pub fn redirect(&mut self, location: impl AsRef<str>) {
        self.status = StatusCode::FOUND;
        self.headers.insert(LOCATION, location_header(location.as_ref()));
    }

    /// Sets a cookie, or deletes one with [`Cookie::removal`].
    ///
    /// # Errors
    ///
    /// Those of [`Cookie::to_header`].
    #[cfg(feature = "parsers")]
    pub fn set_cookie(&mut self, cookie: Cookie) -> Result<()> {
        cookie.append_to(&mut self.headers)
    }

    /// Adds text or bytes to the body.
    pub fn write(&mut self, chunk: impl AsRef<[u8]>) {
        self.body.extend_from_slice(chunk.as_ref());
    }

    /// The triple, with its `content-length`. With status 1xx, 204 or 304 it has no body, and no
    /// headers that describe one.
    pub fn finish(self) -> Response {
        let Self { status, mut headers, body } = self;
        if !allows_body(status) {
            headers.remove(CONTENT_TYPE);
            headers.remove(CONTENT_LENGTH);
            return (status, headers, Body::empty());
        }
        // An answer to `HEAD` may state a length and write nothing.
        if !body.is_empty() || !headers.contains_key(CONTENT_LENGTH) {
            headers.insert(CONTENT_LENGTH, body.len().into());
        }
        (status, headers, body.into())
    }
}

impl fmt::Write for ResponseWriter {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.write(text);
        Ok(())
    }
}

impl IntoResponse for ResponseWriter {
    fn into_response(self) -> Result<Response> {
        Ok(self.finish())
    }
}
