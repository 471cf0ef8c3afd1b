//! The connections to one upstream, and a request's hold on one of them.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use tokio::runtime::{Handle, Id};
use tokio::time::Instant;

use super::balance::Busy;
use super::connection::Connection;
use super::idle::{Idle, Kept};
use super::silence::Silence;

/// A connection works only while the runtime that opened it runs, so each runtime has its own.
#[derive(Default)]
pub(super) struct Pool(ArcSwap<Vec<(Id, Arc<Idle>)>>);

impl Pool {
    /// The idle connections of this runtime.
    pub(super) fn here(&self) -> Arc<Idle> {
        let runtime = Handle::current();
        let id = runtime.id();
        loop {
            let known = self.0.load();
            if let Some((_, idle)) = known.iter().find(|(owner, _)| *owner == id) {
                return idle.clone();
            }
            let added = [(id, Arc::new(Idle::new(runtime.clone())))];
            self.0.compare_and_swap(&known, Arc::new([&known[..], &added].concat()));
        }
    }
}

/// A connection whose response is being read. Dropping it closes the connection.
pub(super) struct Lease {
    kept: Kept,
    home: Arc<Idle>,
    busy: Option<Busy>,
}

impl Lease {
    /// The connection may be used again for `life` from now. The upstream may have written all of
    /// the body already, and so have started its own timer.
    pub(super) fn new(
        connection: Box<Connection>,
        life: Duration,
        home: Arc<Idle>,
        busy: Option<Busy>,
    ) -> Self {
        Self { kept: Kept { connection, since: Instant::now(), life }, home, busy }
    }

    pub(super) fn connection(&mut self) -> &mut Connection {
        &mut self.kept.connection
    }

    /// Closes the connection, and gives the request's count back for another attempt.
    pub(super) fn close(self) -> Option<Busy> {
        self.busy
    }

    /// Keeps the connection for another request if its exchange is complete, and closes it if not.
    pub(super) fn release(self) {
        if self.kept.connection.is_ready() {
            self.home.put(self.kept);
        }
    }

    /// As `release`, after the whole response has come. An upload may outlive that, and goes on
    /// until the upstream has been silent for too long.
    pub(super) fn finish(self, silence: &Silence) {
        if self.kept.connection.is_ready() || self.kept.connection.is_closed() {
            return self.release();
        }
        let mut lease = Self { busy: None, ..self };
        let silence = silence.clone();
        lease.home.runtime.clone().spawn(async move {
            lease.connection().settle(&silence).await;
            lease.release();
        });
    }
}
