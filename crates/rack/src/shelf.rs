//! Bytes that are kept for later requests, within a bound on memory.

use std::hash::Hash;
use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex, MutexGuard};

use bytes::Bytes;
use lru::LruCache;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::error::lock;

pub(crate) const MAX_BYTES: usize = 64 << 20;
const MAX_ENTRIES: NonZeroUsize = NonZeroUsize::new(4096).unwrap();

/// Entries whose bytes each fill a [`Room`]. The least recently used go first.
pub(crate) struct Shelf<K, V> {
    entries: Mutex<LruCache<K, V>>,
    /// One permit for each byte in memory. Bytes keep their permits while a response holds them,
    /// even after eviction, so slow clients cannot push memory past the bound.
    room: Arc<Semaphore>,
}

impl<K: Hash + Eq, V> Default for Shelf<K, V> {
    fn default() -> Self {
        Self {
            entries: Mutex::new(LruCache::sparse(MAX_ENTRIES)),
            room: Arc::new(Semaphore::new(MAX_BYTES)),
        }
    }
}

impl<K: Hash + Eq, V> Shelf<K, V> {
    pub(crate) fn entries(&self) -> MutexGuard<'_, LruCache<K, V>> {
        lock(&self.entries)
    }

    /// Reserves memory. `None` if responses in flight hold it all.
    pub(crate) fn reserve(&self, size: u32) -> Option<Room> {
        loop {
            if let Ok(permit) = self.room.clone().try_acquire_many_owned(size) {
                return Some(Room { bytes: Vec::new(), permit });
            }
            let evicted = self.entries().pop_lru()?;
            drop(evicted);
        }
    }
}

pub(crate) struct Room {
    bytes: Vec<u8>,
    permit: OwnedSemaphorePermit,
}

impl Room {
    /// Gives back what `bytes` do not need.
    pub(crate) fn fill(mut self, mut bytes: Vec<u8>) -> Bytes {
        bytes.shrink_to_fit();
        drop(self.permit.split(self.permit.num_permits().saturating_sub(bytes.len())));
        Bytes::from_owner(Self { bytes, ..self })
    }
}

impl AsRef<[u8]> for Room {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}
