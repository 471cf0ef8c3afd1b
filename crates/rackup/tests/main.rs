//! The tests of the library, named as its source is.

mod allocations;
mod bundled;
mod language;
mod registry;
mod support;
