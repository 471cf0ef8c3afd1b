//! Counts in bounded memory.

use std::hash::{BuildHasher, RandomState};
use std::sync::Mutex;
use std::time::Duration;

use lru::LruCache;
use rack::internal::{debug_fields, lock};
use tokio::time::Instant;

use super::{Count, Key};

/// How many counters the keys that find the table full share.
const SHARED: usize = 1 << 16;

/// A count for each key. None is dropped before its period ends, or a client could clear its own
/// by sending other keys.
pub(super) struct Table {
    max_keys: usize,
    /// Randomly keyed, so that clients cannot choose whom they share a counter with.
    hasher: RandomState,
    windows: Mutex<Windows>,
}

struct Windows {
    /// Never promoted on use, so the oldest is the next to end.
    exact: LruCache<u64, Window>,
    /// Empty until `exact` first overflows.
    shared: Vec<Window>,
}

#[derive(Clone, Copy)]
struct Window {
    requests: u64,
    ends: Instant,
}

impl Table {
    pub(super) fn new(max_keys: usize) -> Self {
        let windows = Windows { exact: LruCache::unbounded(), shared: Vec::new() };
        Self { max_keys, hasher: RandomState::new(), windows: Mutex::new(windows) }
    }

    pub(super) fn count(&self, key: &Key, period: Duration) -> Count {
        let hash = self.hasher.hash_one(key);
        let mut windows = lock(&self.windows);
        let Windows { exact, shared } = &mut *windows;
        let now = Instant::now();
        if let Some(window) = exact.peek_mut(&hash).filter(|window| window.ends > now) {
            return window.add(now);
        }

        exact.pop(&hash);
        // Dropping two ended windows for each new one shrinks the table without a long sweep.
        for _ in 0..2 {
            if exact.peek_lru().is_some_and(|(_, oldest)| oldest.ends <= now) {
                exact.pop_lru();
            }
        }
        // The key may have been counted in a shared counter while the table was full.
        let slot = hash as usize % SHARED;
        let running = shared.get(slot).copied().filter(|window| window.ends > now);
        let window = running.unwrap_or(Window { requests: 0, ends: now + period });
        if exact.len() < self.max_keys {
            return exact.get_or_insert_mut(hash, || window).add(now);
        }
        shared.resize(SHARED, Window { requests: 0, ends: now });
        shared[slot] = window;
        shared[slot].add(now)
    }
}

impl Window {
    fn add(&mut self, now: Instant) -> Count {
        self.requests += 1;
        Count { requests: self.requests, resets_in: self.ends - now }
    }
}

debug_fields!(Table, max_keys);

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_flood_of_keys_stays_within_the_bound_and_is_swept_afterwards() {
        let table = Table::new(100);
        let period = Duration::from_secs(60);
        let sizes = || table.windows.lock().map(|all| (all.exact.len(), all.shared.len())).unwrap();
        let count = |key: u32| table.count(&Key::Given(key.to_string()), period);

        (0..5000).for_each(|key| _ = count(key));
        assert_eq!(sizes(), (100, SHARED));

        tokio::time::advance(period).await;
        (5000..5050).for_each(|key| _ = count(key));
        assert_eq!(sizes(), (50, SHARED));
    }
}
