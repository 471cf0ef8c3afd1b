//! A thread that serves connections.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;
use std::{io, thread};

use http::uri::Scheme;
use rack::BoxApp;
use rack::handler::{Connection, Peer, Shutdown};
use tokio::runtime::{self, Handle};
use tokio::sync::{Notify, mpsc, oneshot};
use tokio::time::{Instant, Sleep, sleep_until};

use super::{Hyper, connection, exchange};
use crate::net::Accepted;

/// As much as a main thread has; unoptimized builds of deep stacks need it.
const STACK_SIZE: usize = 8 * 1024 * 1024;
/// How long blocking tasks, such as removing a large upload, get to end at exit.
const BLOCKING_EXIT: Duration = Duration::from_secs(2);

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
    pub(super) refusal: BoxApp,
    address: Option<SocketAddr>,
    /// The supervisor's runtime.
    timers: Handle,
    connections: AtomicUsize,
    emptied: Notify,
    stopping: AtomicBool,
    stop: Notify,
}

impl Worker {
    /// Whether shutdown has begun. Cheap enough to ask at every poll.
    #[inline]
    pub(super) fn is_stopping(&self) -> bool {
        self.stopping.load(Relaxed)
    }

    /// Completes when shutdown begins.
    pub(super) async fn stopping(&self) {
        // The flag is set on this thread, so it cannot change between these two lines.
        if !self.is_stopping() {
            self.stop.notified().await;
        }
    }

    /// A timer that seldom fires. The supervisor's thread keeps it, because a runtime with a timer
    /// pending does more work each time that it waits.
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
            Some(address) => connection.server(server_name(address), address.port()),
            None => connection,
        }
    }

    async fn serve(self: &Arc<Self>, mut arrivals: mpsc::UnboundedReceiver<(Accepted, Slot)>) {
        while let Some((accepted, slot)) = arrivals.recv().await {
            tokio::spawn(connection::open(accepted, slot));
        }
        self.stopping.store(true, Relaxed);
        self.stop.notify_waiters();
        while self.connections.load(Relaxed) > 0 {
            self.emptied.notified().await;
        }
    }
}

fn server_name(address: SocketAddr) -> std::borrow::Cow<'static, str> {
    match address {
        _ if address.ip().is_unspecified() || address.ip().is_loopback() => "localhost".into(),
        SocketAddr::V4(address) => address.ip().to_string().into(),
        SocketAddr::V6(address) => format!("[{}]", address.ip()).into(),
    }
}

/// Counts one open connection of a worker.
pub(super) struct Slot(pub(super) Arc<Worker>);

impl Drop for Slot {
    fn drop(&mut self) {
        if self.0.connections.fetch_sub(1, Relaxed) == 1 {
            self.0.emptied.notify_one();
        }
    }
}

/// The supervisor's end of a worker. Dropping it tells the worker to drain.
pub(super) struct WorkerHandle {
    worker: Arc<Worker>,
    /// Holds no more than the connection limit allows.
    arrivals: mpsc::UnboundedSender<(Accepted, Slot)>,
    exited: oneshot::Receiver<()>,
}

impl WorkerHandle {
    pub(super) fn start(
        settings: Arc<Settings>,
        app: BoxApp,
        address: Option<SocketAddr>,
        timers: Handle,
    ) -> io::Result<Self> {
        let forced = settings.shutdown.forced();
        let refusal = exchange::refusal(settings.options.max_body_size);
        let (connections, emptied, stopping, stop) = Default::default();
        let worker = Arc::new(Worker {
            settings,
            app,
            refusal,
            address,
            timers,
            connections,
            emptied,
            stopping,
            stop,
        });
        let (arrivals, arrived) = mpsc::unbounded_channel();
        let (running, exited) = oneshot::channel();
        let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
        let handle = Self { worker: worker.clone(), arrivals, exited };
        thread::Builder::new().name("rack-worker".into()).stack_size(STACK_SIZE).spawn(
            move || {
                runtime.block_on(async move {
                    tokio::select! {
                        () = worker.serve(arrived) => {}
                        () = forced => {}
                    }
                });
                runtime.shutdown_timeout(BLOCKING_EXIT);
                drop(running);
            },
        )?;
        Ok(handle)
    }

    pub(super) fn connections(&self) -> usize {
        self.worker.connections.load(Relaxed)
    }

    pub(super) fn give(&self, accepted: Accepted) {
        self.worker.connections.fetch_add(1, Relaxed);
        // This fails only after a forced shutdown, which closes the connection anyway.
        let _ = self.arrivals.send((accepted, Slot(self.worker.clone())));
    }

    /// Tells the worker to drain. The result completes when its thread has ended.
    pub(super) fn drain(self) -> oneshot::Receiver<()> {
        self.exited
    }
}
