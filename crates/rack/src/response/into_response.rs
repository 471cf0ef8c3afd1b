//! What a function may return.

use http::header::CONTENT_TYPE;

use super::{TEXT_PLAIN, new_headers, set_headers};
use crate::{Body, Bytes, Error, HeaderMap, HeaderName, HeaderValue, Html, Response, StatusCode};

/// What an app or middleware written as a function may return.
///
/// | type | response |
/// |---|---|
/// | `(status, headers, body)` | Rack's triple, such as `(200, [("content-type", "text/html")], "<p>")` |
/// | `(status, response)` | that response with another status, such as `(404, "no such page")` |
/// | `(headers, response)` | that response with these headers, in place of any of their names |
/// | `&'static str`, `String` | a 200 in `text/plain` |
/// | `Vec<u8>`, `Bytes` | a 200 in `application/octet-stream` |
/// | [`Body`], `()` | a 200 with no headers |
/// | an array of headers | a 200 with no body, as in `(201, [("location", "/notes/1")])` |
/// | `StatusCode` | no headers and no body |
/// | `http::Response<B>` | its parts |
/// | [`Error`], `Result<T, Error>` | see [`Env::fail`](crate::Env::fail) |
///
/// A status is a `StatusCode` or a `u16`. The body of a triple may also be [`Html`] or `Json`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a Rack response",
    note = "return `(status, headers, body)`, text, a `StatusCode`, or a `rack::Result` of one",
    note = "a function whose error is your own type, `anyhow::Error` or a `StatusCode` goes through \
            `rack::fallible` or `rack::fallible_middleware`, or to a `Router` as it is"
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

        impl<H: IntoHeaders, T: Into<Body>> IntoResponse for ($status, H, Html<T>) {
            fn into_response(self) -> Result<Response, Error> {
                (self.0, (self.1, self.2)).into_response()
            }
        }

        #[cfg(feature = "parsers")]
        impl<H: IntoHeaders, T: serde::Serialize> IntoResponse for ($status, H, crate::Json<T>) {
            fn into_response(self) -> Result<Response, Error> {
                (self.0, (self.1, self.2)).into_response()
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

impl<H: IntoHeaders, R: IntoResponse> IntoResponse for (H, R) {
    fn into_response(self) -> Result<Response, Error> {
        let mut response = self.1.into_response()?;
        set_headers(&mut response.1, self.0.into_headers()?);
        Ok(response)
    }
}

// A `HeaderMap` is left out, so that a layer cannot lose the body by returning `(status, headers)`.
impl<K, V, const N: usize> IntoResponse for [(K, V); N]
where
    Self: IntoHeaders,
{
    fn into_response(self) -> Result<Response, Error> {
        (self, ()).into_response()
    }
}

impl IntoResponse for () {
    fn into_response(self) -> Result<Response, Error> {
        Body::empty().into_response()
    }
}

impl IntoResponse for Body {
    fn into_response(self) -> Result<Response, Error> {
        Ok((StatusCode::OK, new_headers(), self))
    }
}

impl IntoResponse for Bytes {
    fn into_response(self) -> Result<Response, Error> {
        (StatusCode::OK, [(CONTENT_TYPE, "application/octet-stream")], self).into_response()
    }
}

impl IntoResponse for Vec<u8> {
    fn into_response(self) -> Result<Response, Error> {
        Bytes::from(self).into_response()
    }
}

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

#[inline(always)]
fn text(body: Body) -> Response {
    let mut headers = new_headers();
    // The map is empty, and appending is the cheaper way in.
    headers.append(CONTENT_TYPE, TEXT_PLAIN);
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
