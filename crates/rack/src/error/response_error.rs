//! The errors that a function may return besides [`Error`].

use std::convert::Infallible;
use std::error::Error as StdError;
use std::io;

use crate::response::failure;
use crate::{BoxError, Error, Response, StatusCode};

/// An error type of your own that says how it is answered.
///
/// ```
/// use rack::{Env, ResponseError, StatusCode};
///
/// #[derive(Debug, thiserror::Error)]
/// enum ApiError {
///     #[error("there is no note {0}")]
///     NotFound(u32),
///     #[error(transparent)]
///     Request(#[from] rack::Error),
/// }
///
/// impl ResponseError for ApiError {
///     fn status(&self) -> StatusCode {
///         match self {
///             Self::NotFound(_) => StatusCode::NOT_FOUND,
///             Self::Request(error) => error.status(),
///         }
///     }
/// }
///
/// async fn show(env: &mut Env) -> Result<String, ApiError> {
///     Err(ApiError::NotFound(env.path_params()?))
/// }
///
/// let routes = rack::Router::new().get("/notes/:id", show);
/// ```
///
/// A route's function may return it, and so may one given to [`fallible`](crate::fallible). The error
/// stays on the env, for outer layers and the log.
///
/// `?` into a [`rack::Error`](Error) cannot see this trait, and makes a 500. For such functions add
/// `Rescue::new().on(ApiError::response)` to the stack.
pub trait ResponseError: StdError + Send + Sync + 'static {
    /// The status that answers this error. The default is 500.
    fn status(&self) -> StatusCode {
        StatusCode::INTERNAL_SERVER_ERROR
    }

    /// The answer. By default it is plain text: the message of a 4xx, or just the name of a 5xx.
    fn response(&self) -> Response {
        failure(self.status(), self)
    }
}

impl ResponseError for io::Error {}

impl ResponseError for Infallible {}

/// The `E` of a `Result<T, E>` that a route may return, other than [`Error`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an error that Rack can answer",
    note = "implement `rack::ResponseError` for it, or return `anyhow::Error`, a `StatusCode` \
            or `(StatusCode, String)`",
    note = "a function that returns `rack::Result` is an app as it is, without `fallible`"
)]
pub trait Failure {
    /// The response, and the error to keep on the env.
    fn answer(self) -> (Response, Error);
}

#[diagnostic::do_not_recommend]
impl<E: ResponseError> Failure for E {
    fn answer(self) -> (Response, Error) {
        let response = self.response();
        let error = Error::returned(response.0, self);
        (response, error)
    }
}

impl Failure for StatusCode {
    fn answer(self) -> (Response, Error) {
        Error::returned(self, self.canonical_reason().unwrap_or_default()).answer()
    }
}

/// As with any error, the text of a 5xx is logged and not sent.
impl<M: Into<BoxError>> Failure for (StatusCode, M) {
    fn answer(self) -> (Response, Error) {
        Error::returned(self.0, self.1).answer()
    }
}

impl Failure for BoxError {
    fn answer(self) -> (Response, Error) {
        let found = Error::find_in(&*self);
        found.unwrap_or_else(|| Error::returned(StatusCode::INTERNAL_SERVER_ERROR, self)).answer()
    }
}

/// It cannot cross threads, so only its text is kept.
impl Failure for Box<dyn StdError> {
    fn answer(self) -> (Response, Error) {
        let text = || Vec::from_iter(super::causes(&*self).map(ToString::to_string)).join(": ");
        let found = Error::find_in(&*self);
        found.unwrap_or_else(|| Error::returned(StatusCode::INTERNAL_SERVER_ERROR, text())).answer()
    }
}

#[cfg(feature = "anyhow")]
impl Failure for anyhow::Error {
    fn answer(self) -> (Response, Error) {
        Error::from_anyhow(self).answer()
    }
}

impl Error {
    /// As [`Failure::answer`]. With that trait, a route that returns `rack::Result` would be of two
    /// kinds at once.
    #[cold]
    pub(crate) fn answer(self) -> (Response, Self) {
        (failure(self.status(), format_args!("{self:#}")), self)
    }
}
