//! The error type.

mod convert;
pub(crate) mod foreign;
mod panic;
mod response_error;

use std::backtrace::Backtrace;
use std::error::Error as StdError;
use std::sync::Arc;
use std::{fmt, io, iter};

pub(crate) use self::panic::capture_backtraces;
pub(crate) use self::panic::catch_panic_into;
use self::panic::{Origin, Site};
pub use self::panic::{catch_panic, lock};
pub use self::response_error::{Failure, ResponseError};
use crate::StatusCode;

/// Any error, boxed.
pub type BoxError = Box<dyn StdError + Send + Sync>;

/// A result whose error is [`Error`] unless said otherwise.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure, and the status that answers it.
///
/// `?` turns any standard error into a 500. The message of a 4xx is sent to the client. That of a
/// 5xx is logged, and reaches a client only through [`ShowExceptions`](crate::ShowExceptions).
///
/// ```
/// use rack::{Env, Error, StatusCode};
///
/// async fn double(env: &mut Env) -> rack::Result<String> {
///     let number: u32 = env.query_string().parse().map_err(Error::bad_request)?;
///     let twice = number.checked_mul(2);
///     Ok(twice.ok_or(Error::new(StatusCode::UNPROCESSABLE_ENTITY, "too large"))?.to_string())
/// }
/// ```
///
/// `{}` prints the message, and `{:#}` its causes too.
///
/// `?` takes it into `anyhow::Error` and `Box<dyn Error>`, and thiserror takes it with `#[from]`.
/// [`find_in`](Self::find_in) gets it back with its status, except from a variant that is
/// `#[error(transparent)]`, which takes it out of the chain of causes.
#[derive(Clone)]
pub struct Error(Carried);

/// An [`Error`] as a standard error. `Error` cannot be one itself and also convert from all of them.
#[derive(Clone)]
struct Carried {
    status: StatusCode,
    inner: Arc<Inner>,
}

struct Inner {
    cause: BoxError,
    origin: Arc<Origin>,
}

impl Error {
    /// An error from a message or from another error.
    #[track_caller]
    pub fn new(status: StatusCode, cause: impl Into<BoxError>) -> Self {
        let origin = Origin::here(status.is_server_error());
        Self::with_origin(status, cause.into(), Arc::new(origin))
    }

    /// A 500.
    #[track_caller]
    pub fn internal(cause: impl Into<BoxError>) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, cause)
    }

    /// A 400.
    #[track_caller]
    pub fn bad_request(cause: impl Into<BoxError>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, cause)
    }

    /// Recovers the `Error` that other libraries boxed or wrapped on its way here, or else makes a
    /// 500.
    #[track_caller]
    pub fn from_boxed(cause: impl Into<BoxError>) -> Self {
        let cause = cause.into();
        match Self::find_in(&*cause) {
            Some(error) => error,
            None => Self::internal(cause),
        }
    }

    /// The `Error` that another error is or wraps, with its status.
    pub fn find_in(error: &(dyn StdError + 'static)) -> Option<Self> {
        let carried = causes(error).find_map(|error| {
            let in_io = error.downcast_ref::<io::Error>().and_then(io::Error::get_ref);
            in_io.map_or(error, |inner| inner).downcast_ref::<Carried>()
        });
        carried.cloned().map(Self)
    }

    /// An error that a function returned, so that the line which made it is not known.
    pub(crate) fn returned(status: StatusCode, cause: impl Into<BoxError>) -> Self {
        Self::with_origin(status, cause.into(), Arc::default())
    }

    fn with_origin(status: StatusCode, cause: BoxError, origin: Arc<Origin>) -> Self {
        Self(Carried { status, inner: Arc::new(Inner { cause, origin }) })
    }

    /// Says what was being done. This error becomes the cause of the new one.
    #[must_use]
    pub fn context(self, message: impl Into<String>) -> Self {
        let status = self.0.status;
        let origin = self.0.inner.origin.clone();
        let context = Context { message: message.into(), cause: self };
        Self::with_origin(status, Box::new(context), origin)
    }

    /// Changes the status.
    #[must_use]
    pub fn with_status(self, status: StatusCode) -> Self {
        Self(Carried { status, ..self.0 })
    }

    /// The status that answers this error.
    pub fn status(&self) -> StatusCode {
        self.0.status
    }

    /// This error and its causes, outermost first.
    pub fn chain(&self) -> impl Iterator<Item = &(dyn StdError + 'static)> {
        causes(&*self.0.inner.cause).map(unwrapped)
    }

    /// The first error of type `E` in the [`chain`](Self::chain).
    pub fn downcast_ref<E: StdError + 'static>(&self) -> Option<&E> {
        self.chain().find_map(<dyn StdError>::downcast_ref)
    }

    /// Whether the [`chain`](Self::chain) has an error of type `E`.
    // Without this, `Deref` would lead to the `is` of `dyn Error`, which would always be false.
    pub fn is<E: StdError + 'static>(&self) -> bool {
        self.downcast_ref::<E>().is_some()
    }

    /// Whether this error stands for a panic.
    pub fn is_panic(&self) -> bool {
        self.0.inner.origin.panicked
    }

    /// Where a 5xx arose. It is captured once a request has passed through a
    /// [`ShowExceptions`](crate::ShowExceptions).
    pub fn backtrace(&self) -> Option<&Backtrace> {
        self.0.inner.origin.backtrace.as_ref()
    }

    /// The source line that made the error.
    pub(crate) fn site(&self) -> Option<&Site> {
        self.0.inner.origin.site.as_ref()
    }
}

fn causes<'a>(
    error: &'a (dyn StdError + 'static),
) -> impl Iterator<Item = &'a (dyn StdError + 'static)> {
    iter::successors(Some(error), |&error| error.source())
}

/// What an [`Error`] among the causes of another was made from, so that its type can be found.
fn unwrapped<'a>(error: &'a (dyn StdError + 'static)) -> &'a (dyn StdError + 'static) {
    error.downcast_ref::<Carried>().map_or(error, |carried| unwrapped(&*carried.inner.cause))
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.0.inner.cause)?;
        if f.alternate() {
            self.chain().skip(1).try_for_each(|cause| write!(f, ": {cause}"))?;
        }
        Ok(())
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:#}")
    }
}

impl<E: StdError + Send + Sync + 'static> From<E> for Error {
    #[track_caller]
    fn from(error: E) -> Self {
        Self::from_boxed(error)
    }
}

#[derive(Debug)]
struct Context {
    message: String,
    cause: Error,
}

impl fmt::Display for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl StdError for Context {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        self.cause.chain().next()
    }
}

impl fmt::Display for Carried {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.inner.cause)
    }
}

/// As an [`Error`] prints, since `main` shows a boxed error this way.
impl fmt::Debug for Carried {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#}", Error(self.clone()))
    }
}

impl StdError for Carried {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        self.inner.cause.source()
    }
}
