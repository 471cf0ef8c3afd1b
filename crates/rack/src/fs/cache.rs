//! Small files in memory.

use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use lru::LruCache;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::entry::Entry;
use crate::error::lock;

pub(super) const MAX_FILE: u64 = 2 << 20;
const MAX_BYTES: usize = 64 << 20;
const MAX_ENTRIES: NonZeroUsize = NonZeroUsize::new(4096).unwrap();

type Entries = LruCache<Box<str>, Arc<Entry>>;

/// Entries by name. The least recently used go first.
pub(super) struct Cache {
    entries: Mutex<Entries>,
    /// One permit for each byte in memory. A file keeps its permits while a response holds it, even
    /// after eviction, so slow clients cannot push memory past the bound.
    room: Arc<Semaphore>,
}

impl Cache {
    pub(super) fn new() -> Self {
        Self {
            entries: Mutex::new(LruCache::sparse(MAX_ENTRIES)),
            room: Arc::new(Semaphore::new(MAX_BYTES)),
        }
    }

    /// The entry, if the file is unchanged.
    pub(super) fn get(&self, name: &str) -> Option<Arc<Entry>> {
        let entry = lock(&self.entries).get(name)?.clone();
        if entry.is_current() {
            return Some(entry);
        }
        lock(&self.entries).pop(name);
        None
    }

    pub(super) fn contains(&self, name: &str) -> bool {
        lock(&self.entries).contains(name)
    }

    pub(super) fn insert(&self, name: &str, entry: Arc<Entry>) {
        lock(&self.entries).put(name.into(), entry);
    }

    /// Reserves memory for a file. `None` if it is too large, or if responses in flight hold it all.
    pub(super) fn reserve(&self, size: u64) -> Option<Room> {
        if size > MAX_FILE {
            return None;
        }
        loop {
            if let Ok(permit) = self.room.clone().try_acquire_many_owned(size as u32) {
                return Some(Room { bytes: Vec::new(), _permit: permit });
            }
            let evicted = lock(&self.entries).pop_lru()?;
            drop(evicted);
        }
    }
}

pub(super) struct Room {
    bytes: Vec<u8>,
    _permit: OwnedSemaphorePermit,
}

impl Room {
    pub(super) fn fill(self, bytes: Vec<u8>) -> Bytes {
        Bytes::from_owner(Self { bytes, ..self })
    }
}

impl AsRef<[u8]> for Room {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}
