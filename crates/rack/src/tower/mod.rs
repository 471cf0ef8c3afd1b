//! Adapters to and from tower.
