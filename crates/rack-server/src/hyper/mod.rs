//! The HTTP server.
//!
//! One thread accepts connections and assigns each to the least busy worker. Each worker is a
//! thread with a single-threaded runtime, so a connection's work never moves between cores.
//!
//! Imports follow a connection's path and never point back: `server`, `supervisor`,
//! `worker_thread`, `connection`, `http1` or `http2`, `exchange`. The state that they share is in
//! `worker`.

mod connection;
mod exchange;
#[cfg(feature = "tls")]
mod handshake;
mod http1;
#[cfg(feature = "http2")]
mod http2;
mod options;
mod refusal;
mod server;
mod supervisor;
#[cfg(feature = "tls")]
mod tls;
mod transport;
mod worker;
mod worker_thread;

pub use self::options::Hyper;
pub use self::server::serve;
