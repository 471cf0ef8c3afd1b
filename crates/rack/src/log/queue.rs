//! The lines that wait to be written, and the thread that writes them.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, PoisonError, Weak};
use std::time::Duration;
use std::{mem, thread};

use crate::error::lock;

const MAX_WAITING: usize = 16 * 1024 * 1024;
/// How long the thread lets lines gather, so that a busy server makes few writes.
const GATHER: Duration = Duration::from_millis(10);
/// The room that a buffer keeps after a burst.
const KEPT_CAPACITY: usize = 512 * 1024;

static ALL: Mutex<Vec<Weak<Queue>>> = Mutex::new(Vec::new());

pub(super) struct Queue {
    waiting: Mutex<Waiting>,
    wake: Condvar,
    /// Held from taking a batch until it is written, which keeps batches in order.
    sink: Mutex<Sink>,
}

#[derive(Default)]
struct Waiting {
    lines: Vec<u8>,
    dropped: u64,
    has_thread: bool,
    closed: bool,
}

pub(super) struct Sink {
    writer: Box<dyn Write + Send>,
    path: Option<PathBuf>,
    batch: Vec<u8>,
    failing: bool,
}

impl Sink {
    pub(super) fn new(writer: impl Write + Send + 'static, path: Option<PathBuf>) -> Self {
        Self { writer: Box::new(writer), path, batch: Vec::new(), failing: false }
    }

    pub(super) fn file(path: &Path) -> io::Result<Self> {
        let file = File::options().create(true).append(true).open(path).map_err(|error| {
            io::Error::new(error.kind(), format!("cannot open the log {}: {error}", path.display()))
        })?;
        Ok(Self::new(file, Some(path.into())))
    }

    fn write_batch(&mut self) {
        let written = self.writer.write_all(&self.batch).and_then(|()| self.writer.flush());
        if let (Err(error), false) = (&written, self.failing) {
            let _ = writeln!(io::stderr(), "error: cannot write a log, lines are lost: {error}");
        }
        self.failing = written.is_err();
        self.batch.clear();
        self.batch.shrink_to(KEPT_CAPACITY);
    }
}

impl Queue {
    pub(super) fn new(sink: Sink) -> Arc<Self> {
        let queue =
            Arc::new(Self { waiting: Mutex::default(), wake: Condvar::new(), sink: sink.into() });
        let mut all = lock(&ALL);
        all.retain(|queue| queue.strong_count() > 0);
        all.push(Arc::downgrade(&queue));
        queue
    }

    pub(super) fn all() -> Vec<Arc<Self>> {
        lock(&ALL).iter().filter_map(Weak::upgrade).collect()
    }

    pub(super) fn push(self: &Arc<Self>, line: &[u8]) {
        let mut waiting = lock(&self.waiting);
        if waiting.lines.len() >= MAX_WAITING {
            waiting.dropped += 1;
            return;
        }
        if waiting.lines.is_empty() {
            self.wake.notify_one();
        }
        waiting.lines.extend_from_slice(line);
        if !waiting.has_thread {
            // If no thread can start now, the next line tries again.
            let queue = self.clone();
            let thread = thread::Builder::new().name("rack-log".into());
            waiting.has_thread = thread.spawn(move || queue.write_until_closed()).is_ok();
        }
    }

    fn write_until_closed(&self) {
        loop {
            let idle = |waiting: &mut Waiting| waiting.lines.is_empty() && !waiting.closed;
            let woken = self.wake.wait_while(lock(&self.waiting), idle);
            if woken.unwrap_or_else(PoisonError::into_inner).closed {
                return;
            }
            thread::sleep(GATHER);
            self.flush();
        }
    }

    pub(super) fn flush(&self) {
        let mut sink = lock(&self.sink);
        let dropped = {
            let mut waiting = lock(&self.waiting);
            mem::swap(&mut waiting.lines, &mut sink.batch);
            mem::take(&mut waiting.dropped)
        };
        if dropped > 0 {
            let reason = format!("the log's backlog reached its limit of {MAX_WAITING} bytes");
            let _ = writeln!(sink.batch, "{dropped} lines dropped: {reason}");
        }
        if !sink.batch.is_empty() {
            sink.write_batch();
        }
    }

    pub(super) fn reopen(&self) -> io::Result<()> {
        let Some(path) = lock(&self.sink).path.clone() else { return Ok(()) };
        self.flush();
        *lock(&self.sink) = Sink::file(&path)?;
        Ok(())
    }

    pub(super) fn close(&self) {
        lock(&self.waiting).closed = true;
        self.wake.notify_one();
        self.flush();
    }
}
