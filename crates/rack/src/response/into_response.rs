//! What a function may return.

use http::header::CONTENT_TYPE;

use super::{TEXT_PLAIN, new_headers};
use crate::{Body, Error, HeaderMap, HeaderName, HeaderValue, Response, StatusCode};

/// What an app or middleware written as a function may return.
///
/// | type | response |
/// |---|---|
/// | `(status, headers, body)` | Rack's triple, such as `(200, [("content-type", "text/html")], "<p>")` |
/// | `(status, response)` | that response with another status, such as `(404, "no such page")` |
/// | `&'static str`, `String` | a 200 in `text/plain` |
/// | `StatusCode` | no headers and no body |
/// | `http::Response<B>` | its parts |
/// | [`Error`], `Result<T, Error>` | see [`Env::fail`](crate::Env::fail) |
///
/// A status is a `StatusCode` or a `u16`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a Rack response",
    note = "return `(status, headers, body)`, text, a `StatusCode`, or a `rack::Result` of one"
)]
pub trait IntoResponse {
    /// The triple, or the error to answer instead.
    fn into_response(self) -> Result<Response, Error>;
}

/// The headers of a triple: a [`HeaderMap`] or an array of pairs.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a set of headers",
    note = "use a `HeaderMap` or an array such as `[(\"content-type\", \"text/html\")]`"
)]
pub trait IntoHeaders {
    /// The map, or a 500 for a name or value that HTTP does not allow.
    fn into_headers(self) -> Result<HeaderMap, Error>;
}

impl IntoHeaders for HeaderMap {
    #[inline]
    fn into_headers(self) -> Result<HeaderMap, Error> {
        Ok(self)
    }
}

impl<K, V, const N: usize> IntoHeaders for [(K, V); N]
where
    K: TryInto<HeaderName, Error: Into<http::Error>>,
    V: TryInto<HeaderValue, Error: Into<http::Error>>,
{
    #[inline]
    fn into_headers(self) -> Result<HeaderMap, Error> {
        let mut headers = new_headers();
        for (name, value) in self {
            let name: HeaderName = name.try_into().map_err(Into::into)?;
            match value.try_into() {
                Ok(value) => headers.try_append(name, value)?,
                Err(error) => {
                    return Err(Error::from(error.into()).context(format!("header {name}")));
                }
            };
        }
        Ok(headers)
    }
}

macro_rules! with_status {
    ($($status:ty),*) => {$(
        impl<H: IntoHeaders, B: Into<Body>> IntoResponse for ($status, H, B) {
            #[inline]
            fn into_response(self) -> Result<Response, Error> {
                Ok((StatusCode::try_from(self.0)?, self.1.into_headers()?, self.2.into()))
            }
        }

        impl<R: IntoResponse> IntoResponse for ($status, R) {
            #[inline]
            fn into_response(self) -> Result<Response, Error> {
                let (_, headers, body) = self.1.into_response()?;
                (self.0, headers, body).into_response()
            }
        }
    )*};
}

with_status!(StatusCode, u16);

impl IntoResponse for &'static str {
    #[inline]
    fn into_response(self) -> Result<Response, Error> {
        Ok(text(self.into()))
    }
}

impl IntoResponse for String {
    #[inline]
    fn into_response(self) -> Result<Response, Error> {
        Ok(text(self.into()))
    }
}

#[inline]
fn text(body: Body) -> Response {
    let mut headers = new_headers();
    headers.insert(CONTENT_TYPE, TEXT_PLAIN);
    (StatusCode::OK, headers, body)
}

impl IntoResponse for StatusCode {
    #[inline]
    fn into_response(self) -> Result<Response, Error> {
        Ok((self, new_headers(), Body::empty()))
    }
}

impl<B: Into<Body>> IntoResponse for http::Response<B> {
    fn into_response(self) -> Result<Response, Error> {
        let (parts, body) = self.into_parts();
        Ok((parts.status, parts.headers, body.into()))
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Result<Response, Error> {
        Err(self)
    }
}

impl<R: IntoResponse> IntoResponse for Result<R, Error> {
    #[inline]
    fn into_response(self) -> Result<Response, Error> {
        self?.into_response()
    }
}
