//! Server handlers.
