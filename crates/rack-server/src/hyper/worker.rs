//! The state that the connections of one worker share.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};

use rack::handler::{Connection, Peer, Shutdown};
use rack::{App, BoxApp};
use tokio::runtime::Handle;
use tokio::sync::Notify;
use tokio::time::{Instant, Sleep, sleep_until};

use super::endpoint::Endpoint;
use super::options::Hyper;
use super::tasks::Tasks;
use crate::input::too_large_app;

/// What all workers share.
pub(super) struct Settings {
    pub(super) options: Hyper,
    pub(super) shutdown: Shutdown,
    #[cfg(feature = "tls")]
    pub(super) tls: Option<super::tls::Tls>,
}

impl Settings {
    /// What answers at `endpoint`: `app`, behind the ACME challenge if that may arrive there.
    #[cfg_attr(not(feature = "acme"), allow(unused_variables))]
    pub(super) fn app_at(&self, endpoint: Endpoint, app: &BoxApp) -> BoxApp {
        #[cfg(feature = "acme")]
        if let Some(challenge) = self.tls.as_ref().and_then(|tls| tls.challenge())
            && !endpoint.is_tls
        {
            return challenge.in_front_of(app.clone());
        }
        app.clone()
    }
}

/// What the connections of one worker share. Those of each endpoint see it through a value of their
/// own, so that a request need not look its endpoint up.
pub(super) struct Worker {
    pub(super) settings: Arc<Settings>,
    pub(super) endpoint: Endpoint,
    pub(super) app: BoxApp,
    /// Answers in place of `app` when a request declares a body over the limit.
    pub(super) too_large_app: BoxApp,
    pub(super) tasks: Arc<Tasks>,
    /// The supervisor's runtime, which drives the timers made by [`Self::timer`].
    timers: Handle,
    load: Arc<Load>,
    stopping: AtomicBool,
    /// Notified when `stopping` is set.
    stop: Notify,
    /// The value for the first endpoint holds those for the others.
    further: Vec<Arc<Worker>>,
}

/// A worker's connections, on all endpoints.
#[derive(Default)]
struct Load {
    connections: AtomicUsize,
    /// Notified when the last connection closes.
    emptied: Notify,
}

impl Worker {
    /// A worker for `endpoints`, each with the app that answers there.
    pub(super) fn new(
        settings: &Arc<Settings>,
        endpoints: &[(Endpoint, BoxApp)],
        tasks: Tasks,
        timers: &Handle,
    ) -> Self {
        let tasks = Arc::new(tasks);
        let load = Arc::<Load>::default();
        let mut all = endpoints.iter().map(|(endpoint, app)| Self {
            settings: settings.clone(),
            endpoint: *endpoint,
            app: app.clone(),
            too_large_app: too_large_app(settings.options.max_body_size).boxed(),
            tasks: tasks.clone(),
            timers: timers.clone(),
            load: load.clone(),
            stopping: AtomicBool::new(false),
            stop: Notify::new(),
            further: Vec::new(),
        });
        let first = all.next().expect("a server has an endpoint");
        Self { further: all.map(Arc::new).collect(), ..first }
    }

    /// How many connections are open.
    pub(super) fn connections(&self) -> usize {
        self.load.connections.load(Acquire)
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
        (self.endpoint.describe())
            .peer(peer)
            .errors(self.settings.options.errors.clone())
            .shutdown(self.settings.shutdown.clone())
    }

    /// Tells the connections that shutdown has begun.
    pub(super) fn stop(&self) {
        self.stopping.store(true, Relaxed);
        self.stop.notify_waiters();
        self.further.iter().for_each(|worker| worker.stop());
    }

    /// Waits until all connections have closed.
    pub(super) async fn drain(&self) {
        while self.connections() > 0 {
            self.load.emptied.notified().await;
        }
    }
}

/// Counts one open connection of a worker.
pub(super) struct Slot(pub(super) Arc<Worker>);

impl Slot {
    pub(super) fn new(worker: Arc<Worker>) -> Self {
        worker.load.connections.fetch_add(1, Relaxed);
        Self(worker)
    }

    /// Turns a new slot into one for a connection of the endpoint at `index`.
    pub(super) fn at_endpoint(mut self, index: usize) -> Self {
        if index > 0 {
            self.0 = self.0.further[index - 1].clone();
        }
        self
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        if self.0.load.connections.fetch_sub(1, Release) == 1 {
            self.0.load.emptied.notify_one();
        }
    }
}
