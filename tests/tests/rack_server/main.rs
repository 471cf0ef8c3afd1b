//! The handlers, in this process and in a `rackup`.

mod binds;
mod cgi;
mod fastcgi;
mod hyper;
mod net;
mod signals;
mod suite;

/// A `rackup` that also has the apps `Suite` and `Vars`, and the handler `tiny`.
const CUSTOM: &str = env!("CARGO_BIN_EXE_custom");
const STOCK: &str = env!("CARGO_BIN_EXE_stock");
