use std::pin::Pin;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll, ready};

use http_body::SizeHint;
use tokio::sync::{Mutex, OwnedMutexGuard};

use crate::body::PolledFrame;
use crate::{App, Body, BodyKind, Bytes, Env, Error, Middleware, Response};

type Guard = OwnedMutexGuard<()>;

/// Lets one request at a time into the inner layers. The others wait in order, and block no thread.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::Lock::new());
/// ```
///
/// A stream runs the app's code, so it keeps the lock until it ends or is dropped; with any other
/// body the lock is free once the app has answered. Clones share one lock, and a request that holds
/// it may enter again.
///
/// No options. Place it just outside the app that needs it, and keep endless streams out of it.
#[derive(Clone, Debug, Default, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Lock {
    #[serde(skip)]
    mutex: Arc<Mutex<()>>,
}

/// The locks that a request holds. Its includes inherit them, so that they do not wait for it.
#[derive(Clone, Default)]
struct HeldLocks(Vec<Weak<Guard>>);

impl Lock {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self::default()
    }

    async fn acquire(&self, env: &mut Env) -> Arc<Guard> {
        let HeldLocks(held) = env.extensions_mut().get_or_insert_default();
        let is_ours = |guard: &Arc<Guard>| Arc::ptr_eq(Guard::mutex(guard), &self.mutex);
        if let Some(guard) = held.iter().filter_map(Weak::upgrade).find(is_ours) {
            return guard;
        }
        let guard = Arc::new(self.mutex.clone().lock_owned().await);
        held.push(Arc::downgrade(&guard));
        guard
    }
}

impl Middleware for Lock {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let guard = self.acquire(env).await;
        let (status, headers, body) = next.call(env).await;
        match body.kind() {
            BodyKind::Stream => (status, headers, Body::new(Locked { body, guard: Some(guard) })),
            _ => (status, headers, body),
        }
    }
}

/// The body comes first, so that it is released while the lock is still held.
struct Locked {
    body: Body,
    guard: Option<Arc<Guard>>,
}

impl http_body::Body for Locked {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(cx));
        if !matches!(frame, Some(Ok(_))) {
            self.body = Body::empty();
            self.guard = None;
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
