//! Figures that an app reports of itself, for a metrics middleware that knows nothing of that app.

use std::sync::{Arc, Mutex, Weak};

use crate::error::lock;

static SOURCES: Mutex<Vec<Weak<dyn Gauged>>> = Mutex::new(Vec::new());

/// Something that has figures.
pub trait Gauged: Send + Sync {
    /// The figures as they are now.
    fn read(&self) -> Vec<Reading>;
}

/// One figure. Those of the same name and app are to be added up.
#[derive(Debug)]
pub struct Reading {
    /// The metric's name.
    pub name: &'static str,
    /// What it counts, as a sentence.
    pub help: &'static str,
    /// Whose it is.
    pub app: String,
    /// How much.
    pub value: usize,
}

/// Adds a source to those of this process, for as long as it lives.
pub fn register_gauges(source: &Arc<impl Gauged + 'static>) {
    let mut sources = lock(&SOURCES);
    sources.retain(|source| source.strong_count() > 0);
    sources.push(Arc::downgrade(source) as _);
}

/// The figures of every source.
pub fn read_gauges() -> Vec<Reading> {
    lock(&SOURCES).iter().filter_map(Weak::upgrade).flat_map(|source| source.read()).collect()
}
