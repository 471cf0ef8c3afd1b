//! How a connection as a whole is moving. Its streams judge their own waits by this.

use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use rack::internal::lock;
use tokio::time::Instant;

pub(super) struct Traffic(Mutex<Record>);

pub(super) struct Record {
    /// When the client last sent anything.
    pub(super) heard: Instant,
    /// When an app last got part of a request body.
    pub(super) uploaded: Instant,
    /// When part of a response body was last written, or a full socket had room again.
    pub(super) wrote: Instant,
    /// The bytes of response bodies written so far.
    pub(super) written: u64,
    /// Whether a write is waiting for room in the socket.
    pub(super) is_blocked: bool,
    /// Goes up when a chunk that was queued during the current lap has been written. hyper serves
    /// the streams in turn, so each one that may send does so about once a lap.
    pub(super) lap: u64,
}

impl Traffic {
    pub(super) fn new() -> Self {
        let now = Instant::now();
        Self(Mutex::new(Record {
            heard: now,
            uploaded: now,
            wrote: now,
            written: 0,
            is_blocked: false,
            lap: 0,
        }))
    }

    pub(super) fn record(&self) -> MutexGuard<'_, Record> {
        lock(&self.0)
    }
}

impl Record {
    /// For how long the client has let no stream send. A full socket does not count, because the
    /// socket has a timeout of its own and can tell a slow reader from one that has stopped.
    pub(super) fn standstill(&self) -> Duration {
        if self.is_blocked { Duration::ZERO } else { self.wrote.elapsed() }
    }
}
