//! Trouble that belongs to no request.

use std::fmt::Display;

use rack::Log;

/// Sends a warning to `tracing` if a subscriber wants it, and to the error stream if not.
pub(crate) fn warn(errors: &Log, message: impl Display) {
    if tracing::event_enabled!(tracing::Level::WARN) {
        tracing::warn!("{message}");
    } else {
        errors.line(format_args!("warning: {message}"));
    }
}
