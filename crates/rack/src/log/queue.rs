//! The lines that wait to be written, and the thread that writes them.
//!
//! A write may block for ever, so it is left to that thread. Others wait only while it moves.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};
use std::{mem, thread};

use super::sink::Sink;
use crate::error::lock;

const MAX_WAITING: usize = 16 * 1024 * 1024;
/// How long the thread lets lines gather, so that a busy server makes few writes.
const GATHER: Duration = Duration::from_millis(10);
/// The room that a buffer keeps after a burst.
const KEPT_CAPACITY: usize = 512 * 1024;
/// How long a flush waits for a destination that takes nothing.
const STALL: Duration = Duration::from_secs(5);
/// How long closing may hold up a task for the sake of a log's reader.
const CLOSE_IN_TASK: Duration = Duration::from_millis(250);

static ALL: Mutex<Vec<Weak<Queue>>> = Mutex::new(Vec::new());

pub(super) struct Queue {
    state: Mutex<State>,
    /// Wakes the thread.
    work: Condvar,
    /// Wakes those who flush.
    progress: Condvar,
    /// Where to open the file again.
    path: Option<PathBuf>,
}

struct State {
    sink: Sink,
    lines: Vec<u8>,
    dropped: u64,
    /// How many lines were ever queued, and how many of those are written or lost.
    queued: u64,
    done: u64,
    /// Since when a flush has waited with no progress. Flushes share it, so that a stalled
    /// destination is waited for once.
    silent_since: Option<Instant>,
    /// The next batch should not wait for more lines.
    urgent: bool,
    failing: bool,
    has_thread: bool,
    owners: usize,
}

impl Queue {
    pub(super) fn new(sink: Sink, path: Option<PathBuf>) -> Arc<Self> {
        let state = Mutex::new(State {
            sink,
            lines: Vec::new(),
            dropped: 0,
            queued: 0,
            done: 0,
            silent_since: None,
            urgent: false,
            failing: false,
            has_thread: false,
            owners: 0,
        });
        let queue = Arc::new(Self { state, work: Condvar::new(), progress: Condvar::new(), path });
        let mut all = lock(&ALL);
        all.retain(|queue| queue.strong_count() > 0);
        all.push(Arc::downgrade(&queue));
        queue
    }

    pub(super) fn all() -> Vec<Arc<Self>> {
        lock(&ALL).iter().filter_map(Weak::upgrade).collect()
    }

    pub(super) fn push(self: &Arc<Self>, line: &[u8]) {
        let mut state = lock(&self.state);
        if state.lines.len() >= MAX_WAITING {
            state.dropped += 1;
            return;
        }
        if state.lines.is_empty() {
            self.work.notify_one();
        }
        state.lines.extend_from_slice(line);
        state.queued += 1;
        if !state.has_thread {
            // If no thread can start now, the next line tries again.
            let queue = self.clone();
            let thread = thread::Builder::new().name("rack-log".into());
            state.has_thread = thread.spawn(move || queue.write_until_closed()).is_ok();
        }
    }

    fn write_until_closed(&self) {
        let mut batch = Vec::new();
        loop {
            let idle = |state: &mut State| state.lines.is_empty() && state.owners > 0;
            let woken = self.work.wait_while(lock(&self.state), idle);
            let mut state = woken.unwrap_or_else(PoisonError::into_inner);
            if state.lines.is_empty() {
                state.has_thread = false;
                return;
            }
            let gathered = self.work.wait_timeout_while(state, GATHER, |state| !state.urgent);
            self.write_batch(gathered.unwrap_or_else(PoisonError::into_inner).0, &mut batch);
        }
    }

    /// Takes the waiting lines in exchange for the empty `batch`, and writes them unlocked.
    fn write_batch(&self, mut state: MutexGuard<'_, State>, batch: &mut Vec<u8>) {
        mem::swap(&mut state.lines, batch);
        state.urgent = false;
        let dropped = mem::take(&mut state.dropped);
        let State { queued, failing, .. } = *state;
        let sink = state.sink.clone();
        drop(state);

        if dropped > 0 {
            let reason = format!("the log's backlog reached its limit of {MAX_WAITING} bytes");
            let _ = writeln!(batch, "{dropped} lines dropped: {reason}");
        }
        let written = sink.write(batch, || lock(&self.state).silent_since = None);
        if let (Err(error), false) = (&written, failing) {
            let _ = writeln!(io::stderr(), "error: cannot write a log, lines are lost: {error}");
        }
        batch.clear();
        batch.shrink_to(KEPT_CAPACITY);

        let mut state = lock(&self.state);
        state.failing = written.is_err();
        state.done = queued;
        state.silent_since = None;
        self.progress.notify_all();
    }

    /// Has the waiting lines written without delay.
    pub(super) fn hurry(&self) {
        let mut state = lock(&self.state);
        state.urgent = !state.lines.is_empty();
        self.work.notify_one();
    }

    /// Starts a flush and its clock, so that several stalled logs can be waited for at once.
    fn start_flush(&self) {
        self.hurry();
        let mut state = lock(&self.state);
        if state.done < state.queued {
            state.silent_since.get_or_insert_with(Instant::now);
        }
    }

    pub(super) fn flush(&self) {
        self.hurry();
        let mut state = lock(&self.state);
        if !state.has_thread && !state.lines.is_empty() {
            // No thread could start, so this one stands in.
            state.has_thread = true;
            self.write_batch(state, &mut Vec::new());
            lock(&self.state).has_thread = false;
            return;
        }
        let goal = state.queued;
        while state.done < goal {
            let silence = state.silent_since.get_or_insert_with(Instant::now).elapsed();
            let Some(left) = STALL.checked_sub(silence) else { return };
            // Progress within a batch wakes nobody, so it is looked for now and then.
            let woken = self.progress.wait_timeout(state, left.min(STALL / 50));
            let is_slow = woken.unwrap_or_else(PoisonError::into_inner).1.timed_out();
            if is_slow {
                // Logs are flushed or dropped one after another, and their stalls must not add up.
                Self::all().iter().for_each(|queue| queue.start_flush());
            }
            state = lock(&self.state);
        }
    }

    pub(super) fn reopen(&self) -> io::Result<()> {
        let Some(path) = &self.path else { return Ok(()) };
        let state = lock(&self.state);
        if state.owners == 0 {
            return Ok(());
        }
        // Earlier lines belong in the rotated file. A FIFO is not rotated, and may be full.
        let is_file = state.sink.is_file;
        drop(state);
        if is_file {
            self.flush();
        }
        let sink = Sink::file(path)?;
        lock(&self.state).sink = sink;
        Ok(())
    }

    pub(super) fn add_owner(&self) {
        lock(&self.state).owners += 1;
    }

    /// With no owner, the thread ends once it has written what is left.
    pub(super) fn remove_owner(&self) {
        let mut state = lock(&self.state);
        state.owners -= 1;
        let is_file = state.sink.is_file;
        drop(state);
        // An async `main` is no task, and the process may end as soon as it has dropped its log.
        if is_file || tokio::task::try_id().is_none() {
            return self.flush();
        }
        self.hurry();
        let is_behind = |state: &mut State| state.done < state.queued;
        drop(self.progress.wait_timeout_while(lock(&self.state), CLOSE_IN_TASK, is_behind));
    }
}
