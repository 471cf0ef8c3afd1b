//! Errors that arose in another language.

use std::sync::Arc;

use super::panic::{Origin, Site};
use crate::{BoxError, Error, StatusCode};

/// A place in another language's backtrace.
#[derive(Debug)]
pub struct ForeignFrame {
    /// The path of the source file.
    pub file: String,
    /// The line in that file.
    pub line: u32,
    /// The function or method.
    pub function: String,
    /// Whether this is the app's code, and not a library's.
    pub own: bool,
}

/// A 500 for which the log and the error page show these frames, innermost first, in place of ours.
pub fn raised_elsewhere(cause: impl Into<BoxError>, frames: Vec<ForeignFrame>) -> Error {
    let first = frames.iter().find(|frame| frame.own).or(frames.first());
    let site = first.map(|frame| Site { file: frame.file.clone().into(), line: frame.line });
    let origin = Origin { site, foreign: frames, ..Origin::default() };
    Error::with_origin(StatusCode::INTERNAL_SERVER_ERROR, cause.into(), Arc::new(origin))
}

impl Error {
    pub(crate) fn foreign_frames(&self) -> &[ForeignFrame] {
        &self.0.inner.origin.foreign
    }
}
