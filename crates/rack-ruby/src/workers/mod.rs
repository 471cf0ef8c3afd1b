//! The worker processes: booting, watching, replacing and stopping them.
//!
//! All of it runs on a thread of the app's own, so it goes on whatever the server's runtimes do.

mod control;
mod line;
mod memory;
mod process;
mod supervisor;
mod watch;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Instant;

use rack::handler::Shutdown;

pub(crate) use self::line::Line;
pub(crate) use self::supervisor::{start, stop_all};

/// What requests and the supervisor know of one process.
pub(crate) struct Worker {
    pub(crate) pid: u32,
    /// Requested when the worker needs a successor.
    worn_out: Shutdown,
    /// Requested when its responses that have no end of their own have to end.
    last_call: Shutdown,
    /// Since when it gets no requests.
    retired: OnceLock<Instant>,
    crashed: AtomicBool,
    leases: AtomicUsize,
}

impl Worker {
    fn new(pid: u32) -> Self {
        Self {
            pid,
            worn_out: Shutdown::new(),
            last_call: Shutdown::new(),
            retired: OnceLock::new(),
            crashed: false.into(),
            leases: 0.into(),
        }
    }

    pub(crate) fn lend(&self) {
        self.leases.fetch_add(1, SeqCst);
    }

    pub(crate) fn take_back(&self) {
        self.leases.fetch_sub(1, SeqCst);
    }

    pub(crate) fn retire(&self) {
        self.retired.get_or_init(Instant::now);
    }

    pub(crate) fn has_crashed(&self) -> bool {
        self.crashed.load(SeqCst)
    }

    /// Completes when event streams and upgraded connections have to end, so that the worker can.
    pub(crate) fn last_call(&self) -> impl Future<Output = ()> + Send + use<> {
        self.last_call.requested()
    }
}
