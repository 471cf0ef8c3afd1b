//! What runs when a response has ended.

use std::sync::PoisonError;

use crate::{Env, Error, StatusCode};

pub(super) type Callback = Box<dyn FnOnce(&Env, &Finished) + Send>;

/// How a response ended. Its error, if any, is [`Env::error`].
#[derive(Clone, Copy, Debug)]
pub struct Finished {
    pub(crate) status: Option<StatusCode>,
    pub(crate) bytes_sent: u64,
    pub(crate) complete: bool,
}

impl Finished {
    pub(crate) const ABANDONED: Self = Self { status: None, bytes_sent: 0, complete: false };

    /// The status, or `None` if the request was abandoned before it had one.
    pub fn status(&self) -> Option<StatusCode> {
        self.status
    }

    /// How many bytes of the body the handler took to send.
    pub fn bytes_sent(&self) -> u64 {
        self.bytes_sent
    }

    /// Whether the handler took the whole body.
    pub fn is_complete(&self) -> bool {
        self.complete
    }
}

impl Env {
    /// Runs `callback` exactly once, when the response has been sent, has failed or was abandoned:
    /// Rack's `rack.response_finished`.
    ///
    /// The last callback added runs first. Callbacks must not block; a panic in one is logged, and
    /// the others still run.
    pub fn on_finished(&mut self, callback: impl FnOnce(&Env, &Finished) + Send + 'static) {
        self.callbacks().push(Box::new(callback));
    }

    #[inline]
    pub(super) fn callbacks(&mut self) -> &mut Vec<Callback> {
        self.0.callbacks.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether [`finish`](Self::finish) has anything to do.
    #[inline]
    pub(crate) fn has_finish_work(&mut self) -> bool {
        self.0.error.is_some() || !self.callbacks().is_empty()
    }

    /// Ends the request. Calling it again does nothing.
    pub(crate) fn finish(&mut self, finished: Finished) {
        if let Some(error) = &self.0.error {
            self.report(error);
        }
        while let Some(callback) = self.callbacks().pop() {
            if let Err(error) = Error::catching(|| callback(self, &finished)) {
                self.report(&error.context("a finish callback failed"));
            }
        }
        self.0.error = None;
    }
}
