use std::error::Error as StdError;
use std::fmt;

use rack::internal::{ForeignFrame, raised_elsewhere};
use rack::{Error, Result};

use crate::frame;

/// An exception that a Ruby app raised. It is the cause of a [`rack::Error`] with status 500, so
/// `Rescue` and [`downcast_ref`](rack::Error::downcast_ref) find it.
#[derive(Debug)]
pub struct Exception {
    class: String,
    message: String,
    cause: Option<Box<Self>>,
}

impl Exception {
    /// The name of its class, such as `ActiveRecord::RecordNotFound`.
    pub fn class(&self) -> &str {
        &self.class
    }

    /// Its message.
    pub fn message(&self) -> &str {
        &self.message
    }
}

impl fmt::Display for Exception {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.message.trim_end(), self.class)
    }
}

impl StdError for Exception {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        self.cause.as_ref().map(|cause| &**cause as _)
    }
}

/// The error of a request that ended with this `EXCEPTION` frame.
#[cold]
pub(crate) fn of_request(payload: &[u8]) -> Error {
    read(payload).map_or_else(|error| error, |(raised, frames)| raised_elsewhere(raised, frames))
}

/// The same for a boot. It is read in a terminal, so the backtrace is part of the message.
pub(crate) fn of_boot(payload: &[u8]) -> Error {
    const SHOWN: usize = 10;
    let (raised, frames) = match read(payload) {
        Ok(read) => read,
        Err(error) => return error,
    };
    let mut text = format!("{:#}", Error::internal(raised));
    let has_own = frames.iter().any(|frame| frame.own);
    // The first place is where it was raised, even if that is in a gem.
    let shown = frames.iter().enumerate().filter(|(index, frame)| {
        frame.own || (*index == 0 && has_own && !frame.file.starts_with('<'))
    });
    for (_, ForeignFrame { file, line, function, .. }) in shown.take(SHOWN) {
        text += &format!("\n  from {file}:{line}, in {function}");
    }
    Error::internal(text)
}

fn read(payload: &[u8]) -> Result<(Exception, Vec<ForeignFrame>)> {
    let malformed = || frame::unexpected(frame::EXCEPTION);
    let fields = Vec::from_iter(frame::fields(payload)?.map(String::from_utf8_lossy));
    let (count, rest) = fields.split_first().ok_or_else(malformed)?;
    let count = count.parse::<u8>().map_err(|_| malformed())?;
    let (chain, places) = rest.split_at_checked(2 * usize::from(count)).ok_or_else(malformed)?;
    let raised = chain.as_chunks().0.iter().rev().fold(None, |cause: Option<_>, [class, text]| {
        let cause = cause.map(Box::new);
        Some(Exception { class: class.to_string(), message: text.to_string(), cause })
    });
    let frames = places.as_chunks().0.iter().map(|[file, line, function, own]| ForeignFrame {
        file: file.to_string(),
        line: line.parse().unwrap_or_default(),
        function: function.to_string(),
        own: !own.is_empty(),
    });
    Ok((raised.ok_or_else(malformed)?, frames.collect()))
}
