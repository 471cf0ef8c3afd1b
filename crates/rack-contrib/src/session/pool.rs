//! Sessions in this process's memory.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use lru::LruCache;
use rack::internal::{Seconds, debug_fields, default_from_new, lock};
use rack::{Error, Result};
use tokio::time::Instant;

use super::options::sessions_from_options;
use super::settings::Settings;
use super::{Sessions, Store};

const DEFAULT_MAX_BYTES: usize = 64 * 1024 * 1024;
/// About what a session's key and its place in the table take.
const OVERHEAD: usize = 192;

/// Keeps sessions in memory, until they expire, the process ends or its config is reloaded.
///
/// ```
/// let sessions = rack_contrib::session::Pool::new().max_bytes(16 * 1024 * 1024);
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `max_bytes` | 64 MiB | memory for all sessions together |
///
/// The other options, and the place in the stack, are those of [`Sessions`]. A full pool drops the
/// least recently used sessions, and first those whose cookie never came back.
pub type Pool = Sessions<MemoryStore>;

impl Pool {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self::with_store(MemoryStore::default())
    }

    /// Sets the memory for all sessions together.
    pub fn max_bytes(self, max_bytes: usize) -> Self {
        Self { backend: Arc::new(MemoryStore { max_bytes, ..MemoryStore::default() }), ..self }
    }
}

default_from_new!(Pool);

sessions_from_options! {
    Pool(max_bytes: Option<std::num::NonZeroUsize>) {
        Pool::new().max_bytes(max_bytes.map_or(DEFAULT_MAX_BYTES, usize::from))
    }
}

/// The store of a [`Pool`].
pub struct MemoryStore {
    max_bytes: usize,
    tables: Mutex<Tables>,
}

/// Clients that keep no cookies make a session with each request. A session is kept apart until its
/// cookie comes back, so that they do not push out the sessions of users.
#[derive(Default)]
struct Tables {
    new: Table,
    returned: Table,
}

struct Table {
    entries: LruCache<String, Entry>,
    bytes: usize,
}

struct Entry {
    value: Vec<u8>,
    ends: Instant,
}

impl MemoryStore {
    fn entry(&self, value: Vec<u8>, life: Duration) -> Result<Entry> {
        let entry = Entry { value, ends: Instant::now() + Seconds::clamp(life) };
        match (entry.size(), self.max_bytes) {
            (size, max) if size > max / 4 => Err(Error::internal(format!(
                "it takes {size} bytes, over a quarter of the pool's {max}; raise `max_bytes`"
            ))),
            _ => Ok(entry),
        }
    }
}

impl Store for MemoryStore {
    async fn load(&self, key: &str) -> Result<Option<Vec<u8>>> {
        let mut tables = lock(&self.tables);
        let Some(entry) = tables.take(key) else { return Ok(None) };
        let value = entry.value.clone();
        tables.returned.put(key, entry);
        Ok(Some(value))
    }

    async fn create(&self, key: &str, value: Vec<u8>, life: Duration) -> Result<()> {
        let entry = self.entry(value, life)?;
        let mut tables = lock(&self.tables);
        tables.take(key);
        tables.new.put(key, entry);
        tables.trim(self.max_bytes);
        Ok(())
    }

    async fn update(&self, key: &str, value: Vec<u8>, life: Duration) -> Result<bool> {
        let entry = self.entry(value, life)?;
        let mut tables = lock(&self.tables);
        let exists = tables.take(key).is_some();
        if exists {
            tables.returned.put(key, entry);
            tables.trim(self.max_bytes);
        }
        Ok(exists)
    }

    async fn delete(&self, key: &str) -> Result<()> {
        lock(&self.tables).take(key);
        Ok(())
    }
}

impl Tables {
    /// Removes an entry, and gives it unless it has expired.
    fn take(&mut self, key: &str) -> Option<Entry> {
        let entry = self.returned.take(key).or_else(|| self.new.take(key));
        entry.filter(|entry| entry.ends > Instant::now())
    }

    fn trim(&mut self, max_bytes: usize) {
        let now = Instant::now();
        // Dropping two expired sessions for each new one shrinks the pool without a long sweep.
        for table in [&mut self.new, &mut self.returned] {
            for _ in 0..2 {
                if table.entries.peek_lru().is_some_and(|(_, oldest)| oldest.ends <= now) {
                    table.drop_oldest();
                }
            }
        }
        // New sessions keep a quarter, or nobody could sign in to a pool full of old ones.
        while self.new.bytes + self.returned.bytes > max_bytes {
            if self.new.bytes > max_bytes / 4 {
                self.new.drop_oldest()
            } else {
                self.returned.drop_oldest()
            }
        }
    }
}

impl Table {
    fn put(&mut self, key: &str, entry: Entry) {
        self.bytes += entry.size();
        self.entries.put(key.into(), entry);
    }

    fn take(&mut self, key: &str) -> Option<Entry> {
        self.entries.pop(key).inspect(|entry| self.bytes -= entry.size())
    }

    fn drop_oldest(&mut self) {
        self.bytes -= self.entries.pop_lru().map_or(0, |(_, entry)| entry.size());
    }
}

impl Entry {
    fn size(&self) -> usize {
        self.value.capacity() + OVERHEAD
    }
}

impl Default for Table {
    fn default() -> Self {
        Self { entries: LruCache::unbounded(), bytes: 0 }
    }
}

impl Default for MemoryStore {
    fn default() -> Self {
        Self { max_bytes: DEFAULT_MAX_BYTES, tables: Mutex::default() }
    }
}

debug_fields!(MemoryStore, max_bytes);
