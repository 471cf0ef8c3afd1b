//! Why an attempt got no response.

use rack::Error;

use super::bad_gateway;
use super::socket::is_hang_up;

pub(super) struct Failure {
    pub(super) cause: Cause,
    pub(super) error: Error,
    /// Whether it shows that the upstream is unwell.
    pub(super) counts: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    /// There was no connection.
    Unreachable,
    /// The connection closed before any of the request was sent.
    Closed,
    /// It closed later.
    HungUp,
    /// The upstream fell silent, or sent nonsense.
    Broken,
    /// The request or the response itself is at fault, and would be with any upstream.
    Message,
}

impl Failure {
    pub(super) fn new(cause: Cause, error: Error) -> Self {
        Self { cause, error, counts: cause != Cause::Message }
    }

    /// Whether the upstream may have acted on the request.
    pub(super) fn was_sent(&self) -> bool {
        !matches!(self.cause, Cause::Unreachable | Cause::Closed)
    }
}

impl From<hyper::Error> for Failure {
    fn from(error: hyper::Error) -> Self {
        let is_ours = error.is_user();
        let ended = error.is_incomplete_message() || error.is_canceled() || error.is_closed();
        let error = bad_gateway(error);
        let cause = if is_ours {
            Cause::Message
        } else if ended || error.downcast_ref().is_some_and(is_hang_up) {
            Cause::HungUp
        } else {
            Cause::Broken
        };
        Self::new(cause, error)
    }
}

/// The request cannot go on as it is.
impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::new(Cause::Message, error)
    }
}
