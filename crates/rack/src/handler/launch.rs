use std::sync::Arc;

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
    reload: Arc<Notify>,
    on_ready: Option<OnReady>,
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

    /// Reports that the handler takes requests at `url`.
    pub fn ready(&self, url: &str) {
        if let Some(callback) = &self.on_ready {
            callback(url);
        }
    }

    /// Asks the handler to read its own files again, such as TLS certificates.
    pub fn request_reload(&self) {
        self.reload.notify_one();
    }

    /// Completes once for each [`request_reload`](Self::request_reload). Requests that pile up
    /// count as one.
    pub async fn reload_requested(&self) {
        self.reload.notified().await;
    }
}

debug_fields!(Launch, host, port);
