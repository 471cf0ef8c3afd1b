//! The state that the connections of one worker share.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};

use http::uri::Scheme;
use rack::handler::{Connection, Peer, Shutdown};
use rack::{App, BoxApp};
use tokio::runtime::Handle;
use tokio::sync::Notify;
use tokio::time::{Instant, Sleep, sleep_until};

use super::options::Hyper;
use super::tasks::Tasks;
use crate::input::too_large_app;
use crate::net::url_host;

/// What all workers share.
pub(super) struct Settings {
    pub(super) options: Hyper,
    pub(super) shutdown: Shutdown,
    #[cfg(feature = "tls")]
    pub(super) tls: Option<super::tls::Tls>,
}

impl Settings {
    pub(super) fn scheme(&self) -> Scheme {
        #[cfg(feature = "tls")]
        if self.tls.is_some() {
            return Scheme::HTTPS;
        }
        Scheme::HTTP
    }
}

/// What the connections of one worker share.
pub(super) struct Worker {
    pub(super) settings: Arc<Settings>,
    pub(super) app: BoxApp,
    /// Answers in place of `app` when a request declares a body over the limit.
    pub(super) too_large_app: BoxApp,
    pub(super) tasks: Tasks,
    address: Option<SocketAddr>,
    /// The supervisor's runtime, which drives the timers made by [`Self::timer`].
    timers: Handle,
    connections: AtomicUsize,
    /// Notified when the last connection closes.
    emptied: Notify,
    stopping: AtomicBool,
    /// Notified when `stopping` is set.
    stop: Notify,
}

impl Worker {
    pub(super) fn new(
        settings: Arc<Settings>,
        app: BoxApp,
        tasks: Tasks,
        address: Option<SocketAddr>,
        timers: Handle,
    ) -> Self {
        Self {
            too_large_app: too_large_app(settings.options.max_body_size).boxed(),
            settings,
            app,
            tasks,
            address,
            timers,
            connections: AtomicUsize::new(0),
            emptied: Notify::new(),
            stopping: AtomicBool::new(false),
            stop: Notify::new(),
        }
    }

    /// How many connections are open.
    pub(super) fn connections(&self) -> usize {
        self.connections.load(Acquire)
    }

    /// Whether shutdown has begun. Cheap enough to ask at every poll.
    #[inline]
    pub(super) fn is_stopping(&self) -> bool {
        self.stopping.load(Relaxed)
    }

    /// Completes when shutdown begins.
    pub(super) async fn stopping(&self) {
        // It is made first, so that it hears of a stop that comes right after the check.
        let stop = self.stop.notified();
        if !self.is_stopping() {
            stop.await;
        }
    }

    /// A timer for a deadline that is seldom reached. It is registered with the supervisor's
    /// runtime, because a pending timer would add work to each wait of the worker's own.
    pub(super) fn timer(&self, deadline: Instant) -> Sleep {
        let _inside = self.timers.enter();
        sleep_until(deadline)
    }

    /// Describes a connection from `peer` to the app.
    pub(super) fn describe(&self, peer: Peer) -> Connection {
        let connection = Connection::new()
            .peer(peer)
            .scheme(self.settings.scheme())
            .errors(self.settings.options.errors.clone())
            .shutdown(self.settings.shutdown.clone());
        match self.address {
            Some(address) if address.ip().is_unspecified() || address.ip().is_loopback() => {
                connection.server("localhost", address.port())
            }
            Some(address) => connection.server(url_host(&address.ip().to_string()), address.port()),
            None => connection,
        }
    }

    /// Tells the connections that shutdown has begun.
    pub(super) fn stop(&self) {
        self.stopping.store(true, Relaxed);
        self.stop.notify_waiters();
    }

    /// Waits until all connections have closed.
    pub(super) async fn drain(&self) {
        while self.connections() > 0 {
            self.emptied.notified().await;
        }
    }
}

/// Counts one open connection of a worker.
pub(super) struct Slot(pub(super) Arc<Worker>);

impl Slot {
    pub(super) fn new(worker: Arc<Worker>) -> Self {
        worker.connections.fetch_add(1, Relaxed);
        Self(worker)
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        if self.0.connections.fetch_sub(1, Release) == 1 {
            self.0.emptied.notify_one();
        }
    }
}
