//! rack-contrib over real sockets, and with Redis, nginx and Chromium.

mod apps;
mod middleware;
mod redis;
mod session;
mod sse;
mod websocket;

const STOCK: &str = env!("CARGO_BIN_EXE_stock");
const VISITS: &str = env!("CARGO_BIN_EXE_visits");
