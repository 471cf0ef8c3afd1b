//! Which worker gets a new connection.
//!
//! It is meant for the worker that has the fewest. If that one does not come for it in time, it
//! goes to the next best, and the late one is passed over until it shows up. So a blocked worker is
//! noticed by the connections that wait for it, and requests pay nothing.

use std::collections::VecDeque;
use std::mem;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rack::internal::lock;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep_until};

use super::worker::{Slot, Worker};
use crate::net::Accepted;

/// How long a connection waits for its own worker. It is several of the kernel's time slices, since
/// a worker that only waits for a core should keep its share.
const RESERVED_FOR: Duration = Duration::from_millis(20);

pub(super) struct Handover {
    /// Each worker, and what calls it to take connections.
    workers: Vec<(Arc<Worker>, Notify)>,
    queue: Mutex<Queue>,
    /// Notified when a connection is reserved, and when a blocked worker shows up.
    changed: Notify,
}

/// The connections that no worker has started. The connection limit counts them, and so bounds it.
struct Queue {
    /// The oldest is first.
    reserved: VecDeque<Waiting>,
    /// For each worker, whether it let a connection become overdue and has not shown up since.
    is_blocked: Vec<bool>,
}

struct Waiting {
    accepted: Accepted,
    /// The worker that it is meant for, and its place in that one's count.
    index: usize,
    slot: Slot,
    due: Instant,
}

impl Handover {
    pub(super) fn new(workers: impl Iterator<Item = Worker>) -> Self {
        let workers: Vec<_> = workers.map(|worker| (Arc::new(worker), Notify::new())).collect();
        let is_blocked = vec![false; workers.len()];
        let queue = Queue { reserved: VecDeque::new(), is_blocked };
        Self { workers, queue: Mutex::new(queue), changed: Notify::new() }
    }

    pub(super) fn workers(&self) -> impl Iterator<Item = &Arc<Worker>> {
        self.workers.iter().map(|(worker, _)| worker)
    }

    /// How many connections are open, or wait to be started.
    pub(super) fn connections(&self) -> usize {
        // The lock keeps them from moving between workers during the count.
        let _queue = lock(&self.queue);
        self.workers().map(|worker| worker.connections()).sum()
    }

    /// Reserves a new connection for the best worker, and calls that one.
    pub(super) fn assign(&self, accepted: Accepted) {
        self.reserve(&mut lock(&self.queue), accepted);
        self.changed.notify_one();
    }

    fn reserve(&self, queue: &mut Queue, accepted: Accepted) {
        let (index, (worker, call)) = (self.workers.iter().enumerate())
            .min_by_key(|(index, (worker, _))| (queue.is_blocked[*index], worker.connections()))
            .expect("a server has a worker");
        let slot = Slot::new(worker.clone());
        let due = Instant::now() + RESERVED_FOR;
        queue.reserved.push_back(Waiting { accepted, index, slot, due });
        call.notify_one();
    }

    /// Waits until the worker at `index` is called, and gives the connections that it must start.
    pub(super) async fn take(&self, index: usize) -> Vec<(Accepted, Slot)> {
        let (_, call) = &self.workers[index];
        call.notified().await;
        let mut queue = lock(&self.queue);
        if mem::take(&mut queue.is_blocked[index]) {
            self.changed.notify_one();
        }
        let (own, others): (VecDeque<_>, _) =
            mem::take(&mut queue.reserved).into_iter().partition(|waiting| waiting.index == index);
        queue.reserved = others;
        own.into_iter().map(|waiting| (waiting.accepted, waiting.slot)).collect()
    }

    /// Reserves each connection anew once it is overdue. It never completes.
    pub(super) async fn watch(&self) {
        loop {
            self.changed.notified().await;
            while let Some(due) = self.move_overdue() {
                sleep_until(due).await;
            }
        }
    }

    /// Gives the time at which the next connection is due, unless no worker is free to take it.
    fn move_overdue(&self) -> Option<Instant> {
        let now = Instant::now();
        let mut queue = lock(&self.queue);
        while let Some(waiting) = queue.reserved.pop_front_if(|waiting| waiting.due <= now) {
            queue.is_blocked[waiting.index] = true;
            if !queue.is_blocked.contains(&false) {
                // Each worker has a call pending, and the first to answer it resumes the watch.
                queue.reserved.push_front(waiting);
                return None;
            }
            self.reserve(&mut queue, waiting.accepted);
        }
        queue.reserved.front().map(|waiting| waiting.due)
    }

    /// Closes the connections that no worker has started.
    pub(super) fn close_waiting(&self) {
        lock(&self.queue).reserved.clear();
    }
}
