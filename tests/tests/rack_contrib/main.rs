//! rack-contrib over real sockets, and with Redis, nginx and Chromium.

mod apps;
mod middleware;
mod redis;
mod redis_tls;
mod session;
mod sse;
mod websocket;

const LEDGER: &str = env!("CARGO_BIN_EXE_ledger");
const STOCK: &str = env!("CARGO_BIN_EXE_stock");
const VISITS: &str = env!("CARGO_BIN_EXE_visits");
