//! Line-oriented output that never blocks a request.

mod escape;
mod queue;

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, Weak};

pub(crate) use self::escape::{escape_json, escape_text};
use self::queue::{Queue, Sink};
use crate::error::lock;
use crate::macros::debug_fields;

/// A destination for lines, such as the access log or the error stream. Clones share it.
///
/// Lines are queued whole and written in batches by a thread of the log's own, within about 10 ms.
/// Dropping the last clone writes what is left. If the destination stalls until 16 MiB are waiting,
/// further lines are dropped, and the log says how many once it moves again.
#[derive(Clone)]
pub struct Log(Arc<Owner>);

/// Closes the queue when the last handle goes. The writing thread holds only the queue.
struct Owner(Arc<Queue>);

impl Drop for Owner {
    fn drop(&mut self) {
        self.0.close();
    }
}

impl Log {
    /// A log that goes to any writer.
    pub fn new(writer: impl Write + Send + 'static) -> Self {
        Self::to(Sink::new(writer, None))
    }

    /// A log that appends to a file, which is created if need be.
    pub fn file(path: impl AsRef<Path>) -> io::Result<Self> {
        Sink::file(&std::path::absolute(path)?).map(Self::to)
    }

    /// Standard output.
    pub fn stdout() -> Self {
        static STDOUT: Mutex<Weak<Owner>> = Mutex::new(Weak::new());
        Self::shared(&STDOUT, || Self::new(io::stdout()))
    }

    /// Standard error.
    pub fn stderr() -> Self {
        static STDERR: Mutex<Weak<Owner>> = Mutex::new(Weak::new());
        Self::shared(&STDERR, || Self::new(io::stderr()))
    }

    fn to(sink: Sink) -> Self {
        Self(Arc::new(Owner(Queue::new(sink))))
    }

    fn shared(slot: &Mutex<Weak<Owner>>, open: impl FnOnce() -> Self) -> Self {
        let mut slot = lock(slot);
        let log = slot.upgrade().map_or_else(open, Self);
        *slot = Arc::downgrade(&log.0);
        log
    }

    /// Queues one line. Control characters in it are escaped, so it stays one line of text.
    pub fn line(&self, text: impl Display) {
        let mut line = Vec::new();
        escape_text(&mut line, &text.to_string(), false);
        line.push(b'\n');
        self.push(&line);
    }

    /// Reports trouble that is no request's [`Error`](crate::Error): to `tracing` if a subscriber
    /// wants warnings, and as a line here if not.
    pub fn warn(&self, message: impl Display) {
        if tracing::event_enabled!(tracing::Level::WARN) {
            tracing::warn!("{message}");
        } else {
            self.line(format_args!("warning: {message}"));
        }
    }

    /// Queues a line that is already escaped and ended.
    pub(crate) fn push(&self, line: &[u8]) {
        self.0.0.push(line);
    }

    /// Blocks until every queued line is written.
    pub fn flush(&self) {
        self.0.0.flush();
    }

    /// Flushes every log of the process. Handlers call it as they stop.
    pub fn flush_all() {
        Queue::all().iter().for_each(|queue| queue.flush());
    }

    /// Opens every [`file`](Self::file) log again by its path, as log rotation needs. This blocks.
    ///
    /// # Errors
    ///
    /// The first failure. A log that cannot be opened keeps its old file.
    pub fn reopen_all() -> io::Result<()> {
        Queue::all().iter().map(|queue| queue.reopen()).fold(Ok(()), Result::and)
    }
}

debug_fields!(Log);

/// From a path. `/dev/stdout` and `/dev/stderr` name the standard streams on every system.
#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for Log {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match String::deserialize(deserializer)?.as_str() {
            "/dev/stdout" => Ok(Self::stdout()),
            "/dev/stderr" => Ok(Self::stderr()),
            path => Self::file(path).map_err(serde::de::Error::custom),
        }
    }
}
