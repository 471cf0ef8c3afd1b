use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use tokio::sync::Notify;

use super::Shutdown;
use crate::macros::{debug_fields, setters};

type OnReady = Arc<dyn Fn(&str) + Send + Sync>;

/// Where a [`Handler`](super::Handler) listens, and its ready, reload and shutdown signals.
/// Clones share the signals.
#[derive(Clone)]
pub struct Launch {
    host: String,
    port: u16,
    shutdown: Shutdown,
    reload: Arc<Reload>,
    on_ready: Option<OnReady>,
}

#[derive(Default)]
struct Reload {
    requested: Notify,
    /// Whether the handler has ever waited for a request.
    is_heeded: AtomicBool,
    is_under_way: AtomicBool,
    done: Notify,
}

impl Launch {
    /// A launch on `host` and `port`. Port 0 picks a free one.
    pub fn new(host: impl Into<String>, port: u16) -> Self {
        let host = host.into();
        Self { host, port, shutdown: Shutdown::new(), reload: Arc::default(), on_ready: None }
    }

    setters! {
        /// Sets what [`ready`](Self::ready) calls.
        fn on_ready(callback: impl Fn(&str) + Send + Sync + 'static)
            => Some(Arc::new(callback) as OnReady);
    }

    /// The name or address to listen on.
    pub fn host(&self) -> &str {
        &self.host
    }

    /// The port to listen on.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// The signal to stop.
    pub fn shutdown(&self) -> &Shutdown {
        &self.shutdown
    }

    /// Reports that the handler takes requests at `url`. Several have `", "` between them.
    pub fn ready(&self, url: &str) {
        if let Some(callback) = &self.on_ready {
            callback(url);
        }
    }

    /// Asks the handler to read its own files again, such as TLS certificates.
    pub fn request_reload(&self) {
        self.reload.requested.notify_one();
        if !self.reload.is_heeded.load(SeqCst) {
            self.reload.done.notify_one();
        }
    }

    /// Completes once for each [`request_reload`](Self::request_reload). Requests that pile up
    /// count as one.
    pub async fn reload_requested(&self) {
        self.reload.is_heeded.store(true, SeqCst);
        if self.reload.is_under_way.swap(false, SeqCst) {
            self.reload.done.notify_one();
        }
        self.reload.requested.notified().await;
        self.reload.is_under_way.store(true, SeqCst);
    }
}

/// Completes when the handler has dealt with a [`Launch::request_reload`], which it shows by waiting
/// for the next. If it never waits for one, the request itself is enough. Only one task may wait.
pub async fn reloaded(launch: &Launch) {
    launch.reload.done.notified().await;
}

debug_fields!(Launch, host, port);
