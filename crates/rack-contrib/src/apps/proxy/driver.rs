//! Runs hyper's side of a connection within the task of the request that uses it.
//!
//! With a task for each connection, a request would change tasks twice and its response twice more.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};
use std::task::{Context, Poll, Wake, Waker};

use futures_util::task::AtomicWaker;
use tokio::sync::Notify;
use tokio::task::AbortHandle;

/// hyper has something to do.
const WOKEN: u8 = 1;
/// The request's task is here now, and will see that before it leaves.
const POLLING: u8 = 2;
/// No request has the connection.
const PARKED: u8 = 4;

/// How often hyper may ask for another turn before other tasks get theirs.
const MAX_TURNS: usize = 4;

/// Dropping it closes the socket, whatever is under way, unless an upgrade has taken that over.
pub(super) struct Driver {
    work: Work,
    relay: Arc<Relay>,
    /// The relay's.
    waker: Waker,
}

enum Work {
    Here(Pin<Box<dyn Future<Output = hyper::Result<()>> + Send>>),
    Detached(AbortHandle),
    Ended,
}

/// Passes hyper's wake-ups to whoever has the connection now.
struct Relay {
    state: AtomicU8,
    task: AtomicWaker,
    keeper: Arc<Notify>,
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        match self.state.fetch_or(WOKEN, AcqRel) {
            0 => self.task.wake(),
            PARKED => self.keeper.notify_one(),
            _ => {}
        }
    }
}

impl Driver {
    /// `keeper` hears when something happens to the connection while it is parked.
    pub(super) fn new(
        work: impl Future<Output = hyper::Result<()>> + Send + 'static,
        keeper: Arc<Notify>,
    ) -> Self {
        let relay = Arc::new(Relay { state: WOKEN.into(), task: AtomicWaker::new(), keeper });
        Self { work: Work::Here(Box::pin(work)), waker: relay.clone().into(), relay }
    }

    /// Runs the connection until `outcome`, which polls one of hyper's channels, is ready.
    #[inline]
    pub(super) fn poll<T>(
        &mut self,
        cx: &mut Context<'_>,
        mut outcome: impl FnMut(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<T> {
        if let Work::Detached(_) = self.work {
            return outcome(cx);
        }
        for _ in 0..MAX_TURNS {
            if self.relay.state.swap(POLLING, AcqRel) & WOKEN != 0 {
                self.turn();
            }
            let polled = outcome(&mut Context::from_waker(&self.waker));
            if polled.is_ready() {
                return polled;
            }
            self.relay.task.register(cx.waker());
            if self.relay.state.compare_exchange(POLLING, 0, AcqRel, Acquire).is_ok() {
                return Poll::Pending;
            }
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    /// Lets hyper do what it can without waiting.
    fn turn(&mut self) {
        if let Work::Here(work) = &mut self.work
            && work.as_mut().poll(&mut Context::from_waker(&self.waker)).is_ready()
        {
            self.work = Work::Ended;
        }
    }

    /// What to poll a timer with that belongs to the connection. It wakes whoever waits in `poll`.
    pub(super) fn waker<'a>(&'a self, cx: &'a Context<'_>) -> &'a Waker {
        if let Work::Detached(_) = self.work { cx.waker() } else { &self.waker }
    }

    /// Gives the connection a task of its own for good, for work that nobody will wait for.
    pub(super) fn detach(&mut self) {
        self.work = match std::mem::replace(&mut self.work, Work::Ended) {
            Work::Here(work) => Work::Detached(tokio::spawn(work).abort_handle()),
            other => other,
        };
    }

    /// Ends a request's use. A wake-up that this forgets only delays noticing that the upstream
    /// has closed, since hyper reads before it sends the next request.
    pub(super) fn park(&self) {
        self.relay.state.store(PARKED, Release);
    }

    pub(super) fn unpark(&self) {
        self.relay.state.store(WOKEN, Release);
    }

    /// Deals with what has happened to a parked connection.
    pub(super) fn catch_up(&mut self) {
        if self.relay.state.load(Acquire) & WOKEN != 0 {
            self.park();
            self.turn();
        }
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        if let Work::Detached(task) = &self.work {
            task.abort();
        }
    }
}
