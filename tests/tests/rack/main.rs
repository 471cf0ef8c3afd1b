//! The core crate, with real servers and clients.

mod apps;
mod middleware;
mod request;
mod tower;
mod tower_layers;

const STOCK: &str = env!("CARGO_BIN_EXE_stock");
const UPLOADS: &str = env!("CARGO_BIN_EXE_uploads");
