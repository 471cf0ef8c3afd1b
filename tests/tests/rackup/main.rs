//! The `rackup` command, as a user runs it.

mod bundled;
mod command;

/// A `rackup` that also has the apps `Suite` and `Vars`, and the handler `tiny`.
const CUSTOM: &str = env!("CARGO_BIN_EXE_custom");
const EXTENDED: &str = env!("CARGO_BIN_EXE_extended");
const STOCK: &str = env!("CARGO_BIN_EXE_stock");
const VISITS: &str = env!("CARGO_BIN_EXE_visits");
