//! The request body.

use std::mem;

use bytes::Bytes;

use crate::{Body, Env, Error};

/// Whether the request body can be read once, any number of times, or no more.
pub(crate) enum Input {
    Once(Body),
    Rewindable(Box<dyn Fn() -> Body + Send + Sync>),
    Consumed,
}

impl Env {
    /// Takes the request body, to read it as a stream.
    ///
    /// # Errors
    ///
    /// A 500 if it was taken before and is not rewindable.
    #[track_caller]
    pub fn take_input(&mut self) -> Result<Body, Error> {
        if let Input::Rewindable(from_start) = &self.0.input {
            return Ok(from_start());
        }
        match mem::replace(&mut self.0.input, Input::Consumed) {
            Input::Once(body) => Ok(body),
            _ => Err(Error::internal(
                "the request body was already read; to read it twice, use RewindableInput or put \
                 it back with `Env::set_input`",
            )),
        }
    }

    /// Reads the whole request body into memory.
    ///
    /// # Errors
    ///
    /// Those of [`take_input`](Self::take_input) and [`Body::read_all`].
    pub async fn read_input(&mut self, limit: usize) -> Result<Bytes, Error> {
        self.take_input()?.read_all(limit).await
    }

    /// Replaces the request body, or puts it back.
    pub fn set_input(&mut self, body: impl Into<Body>) {
        #[cfg(feature = "parsers")]
        self.changed(super::cache::Part::Input);
        self.0.input = Input::Once(body.into());
    }

    /// Makes the request body readable any number of times: each
    /// [`take_input`](Self::take_input) calls `from_start`.
    pub fn set_rewindable_input(&mut self, from_start: impl Fn() -> Body + Send + Sync + 'static) {
        self.0.input = Input::Rewindable(Box::new(from_start));
    }

    /// The state of the request body.
    #[cfg(any(feature = "parsers", feature = "tower"))]
    pub(crate) fn input(&self) -> &Input {
        &self.0.input
    }

    /// Swaps the state of the request body. Unlike `set_input`, this keeps a parsed form.
    #[cfg(any(feature = "parsers", feature = "tower"))]
    pub(crate) fn replace_input(&mut self, input: Input) -> Input {
        mem::replace(&mut self.0.input, input)
    }

    /// Tells the handler that no more of the request body will be read through the env.
    #[inline]
    pub(crate) fn close_input(&mut self) {
        self.0.input = Input::Consumed;
    }
}
