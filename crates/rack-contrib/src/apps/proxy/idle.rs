//! The connections that one runtime keeps for later requests.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use rack::internal::lock;
use tokio::runtime::Handle;
use tokio::sync::Notify;
use tokio::time::{Instant, timeout};

use super::connection::Connection;

const MAX_IDLE: usize = 256;

pub(super) struct Idle {
    pub(super) runtime: Handle,
    /// Tells that something has happened to one of them. Mostly the upstream has closed it.
    pub(super) news: Arc<Notify>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The latest is last.
    kept: VecDeque<Kept>,
    /// Whether a task is closing them as they expire.
    sweeping: bool,
}

/// A connection that may be used until `life` after `since`.
pub(super) struct Kept {
    pub(super) connection: Box<Connection>,
    pub(super) since: Instant,
    pub(super) life: Duration,
}

impl Kept {
    fn time_left(&self) -> Duration {
        self.life.saturating_sub(self.since.elapsed())
    }
}

impl Idle {
    pub(super) fn new(runtime: Handle) -> Self {
        Self { runtime, news: Arc::default(), state: Mutex::default() }
    }

    /// The latest open connection that has been idle for less than `max_age`.
    ///
    /// If there is none, the oldest is closed to make way for a new one: an upstream with a thread
    /// for each connection may have no other thread to serve that.
    pub(super) fn take(&self, now: Instant, max_age: Duration) -> Option<Box<Connection>> {
        let mut state = lock(&self.state);
        let usable = |kept: &mut Kept| {
            kept.connection.driver.catch_up();
            now - kept.since < kept.life.min(max_age) && kept.connection.is_ready()
        };
        let Some(index) = state.kept.iter_mut().rposition(usable) else {
            state.kept.pop_front();
            return None;
        };
        let connection = state.kept.remove(index)?.connection;
        connection.driver.unpark();
        Some(connection)
    }

    pub(super) fn put(self: &Arc<Self>, kept: Kept) {
        let mut state = lock(&self.state);
        kept.connection.driver.park();
        if state.kept.len() == MAX_IDLE {
            state.kept.pop_front();
        }
        state.kept.push_back(kept);
        if !std::mem::replace(&mut state.sweeping, true) {
            self.runtime.spawn(keep_sweeping(Arc::downgrade(self), self.news.clone()));
        }
    }

    /// Closes the connections that have expired or ended, and gives the time until the next one does.
    fn sweep(&self) -> Option<Duration> {
        let mut state = lock(&self.state);
        state.kept.iter_mut().for_each(|kept| kept.connection.driver.catch_up());
        state.kept.retain(|kept| kept.connection.is_ready() && !kept.time_left().is_zero());
        state.sweeping = !state.kept.is_empty();
        state.kept.iter().map(Kept::time_left).min()
    }
}

/// Holds `idle` weakly, so that a proxy's connections close when a reload drops it.
async fn keep_sweeping(idle: Weak<Idle>, news: Arc<Notify>) {
    while let Some(pause) = idle.upgrade().and_then(|idle| idle.sweep()) {
        let _ = timeout(pause, news.notified()).await;
    }
}
