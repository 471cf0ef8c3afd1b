//! Line-oriented output that never blocks a request.

mod escape;
mod queue;
mod sink;

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::sync::{Arc, LazyLock, Mutex, Weak};

pub(crate) use self::escape::{escape_json, escape_text};
use self::queue::Queue;
use self::sink::Sink;
use crate::error::lock;
use crate::macros::debug_fields;

/// A destination for lines, such as the access log or the error stream. Clones share it.
///
/// Lines are queued whole and written in batches by a thread of the log's own, within about 10 ms.
/// If the destination stalls until 16 MiB are waiting, further lines are dropped, and the log says
/// how many once it moves again.
///
/// Dropping the last clone [flushes](Self::flush) the log. Within a spawned tokio task, it waits at
/// most 250 ms for anything but a regular file, and the thread writes the rest.
#[derive(Clone)]
pub struct Log(Arc<Owner>);

/// Closes the queue when the last handle goes. The writing thread holds only the queue.
struct Owner(Arc<Queue>);

impl Drop for Owner {
    fn drop(&mut self) {
        self.0.remove_owner();
    }
}

/// A standard stream. Its queue outlives its handles, which keeps all lines in order.
struct Standard {
    queue: Arc<Queue>,
    owner: Mutex<Weak<Owner>>,
}

impl Standard {
    fn new(sink: Sink) -> Self {
        Self { queue: Queue::new(sink, None), owner: Mutex::default() }
    }

    fn log(&self) -> Log {
        let mut owner = lock(&self.owner);
        let log = owner.upgrade().map_or_else(|| Log::to(self.queue.clone()), Log);
        *owner = Arc::downgrade(&log.0);
        log
    }
}

impl Log {
    /// A log that goes to any writer.
    pub fn new(writer: impl Write + Send + 'static) -> Self {
        Self::to(Queue::new(Sink::new(writer), None))
    }

    /// A log that appends to a file, which is created if need be. A FIFO need have no reader yet.
    pub fn file(path: impl AsRef<Path>) -> io::Result<Self> {
        let path = std::path::absolute(path)?;
        Ok(Self::to(Queue::new(Sink::file(&path)?, Some(path))))
    }

    /// Standard output.
    pub fn stdout() -> Self {
        static STDOUT: LazyLock<Standard> =
            LazyLock::new(|| Standard::new(Sink::stream(io::stdout())));
        STDOUT.log()
    }

    /// Standard error.
    pub fn stderr() -> Self {
        static STDERR: LazyLock<Standard> =
            LazyLock::new(|| Standard::new(Sink::stream(io::stderr())));
        STDERR.log()
    }

    fn to(queue: Arc<Queue>) -> Self {
        queue.add_owner();
        Self(Arc::new(Owner(queue)))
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

    /// Blocks until every queued line is written, or the destination has taken nothing for 5 s.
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

/// Has `text`, which ends its own lines, written soon and unescaped.
pub fn log_verbatim(log: &Log, text: &str) {
    log.push(text.as_bytes());
    log.0.0.hurry();
}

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
