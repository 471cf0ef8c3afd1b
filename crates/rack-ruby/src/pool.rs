//! The idle threads of an app, and the requests that wait for one.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use rack::handler::Shutdown;
use rack::internal::{Gauged, Reading, lock};
use rack::{BoxError, Error, Log, Result, StatusCode};
use tokio::runtime::Handle;
use tokio::sync::oneshot;

use crate::lease::Lease;
use crate::settings::Settings;
use crate::wire::Wire;
use crate::workers::Worker;

pub(crate) struct Pool {
    pub(crate) settings: Settings,
    /// Requested when the app is dropped, and forced when the process is about to end.
    pub(crate) closing: Shutdown,
    /// The bytes of responses that wait on disk.
    pub(crate) spooled: AtomicU64,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The workers that take requests.
    members: Vec<Member>,
    /// By ticket, so the first has waited longest. While it has any, no thread is idle.
    queue: BTreeMap<u64, oneshot::Sender<Result<Lease>>>,
    next_ticket: u64,
    /// Why there will be no worker soon, if there is none now.
    outage: Option<&'static str>,
}

struct Member {
    worker: Arc<Worker>,
    idle: Vec<Wire>,
}

impl Pool {
    pub(crate) fn new(settings: Settings) -> Self {
        Self { settings, closing: Shutdown::new(), spooled: 0.into(), state: Mutex::default() }
    }

    /// A thread of the least busy worker, or else the first that comes free.
    pub(crate) async fn lease(self: &Arc<Self>) -> Result<Lease> {
        let runtime = Handle::current().id();
        let (_place, turn) = {
            let mut state = lock(&self.state);
            if let Some((worker, wire)) = state.take_idle(|wire| wire.is_on(runtime)) {
                return Ok(Lease::new(self.clone(), worker, wire));
            }
            self.admit(&state)?;
            let (sender, turn) = oneshot::channel();
            let ticket = state.next_ticket;
            state.next_ticket += 1;
            state.queue.insert(ticket, sender);
            (Place { pool: self, ticket }, turn)
        };
        let Some(limit) = self.settings.timeout else { return turn.await? };
        tokio::time::timeout(limit, turn).await.map_err(|_| {
            unavailable(format!("no Ruby thread came free within the timeout of {limit:?}"))
        })??
    }

    /// Refuses a request that [`lease`](Self::lease) would refuse now.
    pub(crate) fn check_room(&self) -> Result<()> {
        let state = lock(&self.state);
        let has_idle = state.members.iter().any(|member| !member.idle.is_empty());
        if has_idle { Ok(()) } else { self.admit(&state) }
    }

    fn admit(&self, state: &State) -> Result<()> {
        let limit = self.settings.max_queue;
        match state.refusal() {
            Some(refusal) => Err(refusal),
            None if state.queue.len() < limit => Ok(()),
            None => Err(unavailable(format!(
                "every Ruby thread is busy, and the queue is at its limit of {limit} (max_queue)"
            ))),
        }
    }

    /// Passes a thread to the next request, or keeps it, unless its worker has been removed.
    pub(crate) fn add_idle(self: &Arc<Self>, worker: &Arc<Worker>, wire: Wire) {
        let mut guard = lock(&self.state);
        let state = &mut *guard;
        let Some(member) = state.members.iter_mut().find(|it| Arc::ptr_eq(&it.worker, worker))
        else {
            return;
        };
        let Some((_, next)) = state.queue.pop_first() else { return member.idle.push(wire) };
        let lease = Lease::new(self.clone(), worker.clone(), wire);
        drop(guard);
        // If that request has just left, the lease is dropped unused and comes here again.
        let _ = next.send(Ok(lease));
    }

    pub(crate) fn add(&self, worker: Arc<Worker>) {
        let mut state = lock(&self.state);
        state.members.push(Member { worker, idle: Vec::new() });
        state.outage = None;
    }

    /// From now on the worker gets no request.
    pub(crate) fn remove(&self, worker: &Arc<Worker>) {
        let mut state = lock(&self.state);
        state.members.retain(|member| !Arc::ptr_eq(&member.worker, worker));
        state.refuse_queue();
        worker.retire();
    }

    /// While there is no worker, requests are refused for this reason, and do not wait.
    pub(crate) fn expect_no_worker(&self, why: &'static str) {
        let mut state = lock(&self.state);
        state.outage = Some(why);
        state.refuse_queue();
    }

    pub(crate) fn warn(&self, message: impl Display) {
        Log::stderr().warn(format_args!("{}: {message}", self.settings.name));
    }
}

impl State {
    /// Threads of one worker share Ruby's lock, so the one with the most idle threads is best.
    fn take_idle(&mut self, is_near: impl Fn(&Wire) -> bool) -> Option<(Arc<Worker>, Wire)> {
        let Member { worker, idle } = self.members.iter_mut().max_by_key(|it| it.idle.len())?;
        let last = idle.len().checked_sub(1)?;
        let wire = idle.remove(idle.iter().rposition(is_near).unwrap_or(last));
        Some((worker.clone(), wire))
    }

    fn refusal(&self) -> Option<Error> {
        self.outage.filter(|_| self.members.is_empty()).map(unavailable)
    }

    fn refuse_queue(&mut self) {
        let Some(refusal) = self.refusal() else { return };
        for waiting in std::mem::take(&mut self.queue).into_values() {
            let _ = waiting.send(Err(refusal.clone()));
        }
    }
}

impl Gauged for Pool {
    fn read(&self) -> Vec<Reading> {
        let state = lock(&self.state);
        let workers = state.members.len();
        let threads = workers * self.settings.threads;
        let idle: usize = state.members.iter().map(|member| member.idle.len()).sum();
        let spooled = self.spooled.load(Relaxed) as usize;
        let readings = [
            ("ruby_workers", "Ruby workers that take requests.", workers),
            ("ruby_threads", "The threads of those workers.", threads),
            ("ruby_threads_busy", "Threads that have a request.", threads.saturating_sub(idle)),
            ("ruby_requests_queued", "Requests that wait for a thread.", state.queue.len()),
            ("ruby_spooled_bytes", "Responses that wait on disk for slow clients.", spooled),
        ];
        let app = &self.settings.name;
        readings.map(|(name, help, value)| Reading { name, help, app: app.clone(), value }).into()
    }
}

/// A place in the queue, which a request that leaves gives up.
struct Place<'a> {
    pool: &'a Pool,
    ticket: u64,
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        lock(&self.pool.state).queue.remove(&self.ticket);
    }
}

fn unavailable(message: impl Into<BoxError>) -> Error {
    Error::new(StatusCode::SERVICE_UNAVAILABLE, message)
}
