//! Small files in memory.

use std::sync::Arc;

use super::entry::Entry;
use crate::shelf::{Room, Shelf};

pub(super) const MAX_FILE: u64 = 2 << 20;

/// Entries by name.
pub(super) struct Cache(Shelf<Box<str>, Arc<Entry>>);

impl Cache {
    pub(super) fn new() -> Self {
        Self(Shelf::default())
    }

    /// The entry, if the file is unchanged.
    pub(super) fn get(&self, name: &str) -> Option<Arc<Entry>> {
        let entry = self.0.entries().get(name)?.clone();
        if entry.is_current() {
            return Some(entry);
        }
        self.0.entries().pop(name);
        None
    }

    pub(super) fn contains(&self, name: &str) -> bool {
        self.0.entries().contains(name)
    }

    pub(super) fn insert(&self, name: &str, entry: Arc<Entry>) {
        self.0.entries().put(name.into(), entry);
    }

    /// Reserves memory for a file. `None` if it is too large, or if responses in flight hold it all.
    pub(super) fn reserve(&self, size: u64) -> Option<Room> {
        if size > MAX_FILE { None } else { self.0.reserve(size as u32) }
    }
}
