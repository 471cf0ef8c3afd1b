//! Between [`Error`] and the error types of other libraries.

use std::error::Error as StdError;
use std::ops::Deref;

use crate::{BoxError, Error};

impl From<Error> for BoxError {
    fn from(error: Error) -> Self {
        Box::new(error.0)
    }
}

impl From<Error> for Box<dyn StdError> {
    fn from(error: Error) -> Self {
        Box::new(error.0)
    }
}

/// This is how thiserror's `#[from]` and `#[source]` accept a type that is no standard error.
impl Deref for Error {
    type Target = dyn StdError + Send + Sync;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

#[cfg(feature = "anyhow")]
impl From<Error> for anyhow::Error {
    fn from(error: Error) -> Self {
        Self::new(error.0)
    }
}

#[cfg(feature = "anyhow")]
impl Error {
    /// Takes an `anyhow::Error`, as in `.map_err(Error::from_anyhow)?`. If an `Error` went into it,
    /// the status is that one's, and otherwise 500. A route needs no such call.
    pub fn from_anyhow(error: anyhow::Error) -> Self {
        let Some(found) = Self::find_in(&*error) else {
            let cause = error.reallocate_into_boxed_dyn_error_without_backtrace();
            return Self::returned(crate::StatusCode::INTERNAL_SERVER_ERROR, cause);
        };
        // The text of a 4xx is sent to the client, and the context was not written for it.
        if !found.status().is_server_error() {
            return found;
        }
        let contexts =
            Vec::from_iter(error.chain().take_while(|cause| !cause.is::<super::Carried>()));
        contexts.iter().rev().fold(found, |error, context| error.context(context.to_string()))
    }
}
