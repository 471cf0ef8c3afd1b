//! The HTTP server.
//!
//! One thread accepts connections and hands each to a worker. A worker is a runtime with one thread,
//! or else the caller's runtime. Either way a connection's tasks may run on several threads at once,
//! since `block_in_place` leaves a task behind on the old thread.
//!
//! Imports follow a connection's path and never point back: `server`, `supervisor`, `pool`,
//! `handover` and `connection`, `http1` or `http2`, `exchange`. The state that they share is in
//! `worker`, `endpoint` and `tasks`.

mod connection;
mod endpoint;
mod exchange;
mod handover;
#[cfg(feature = "tls")]
mod handshake;
mod http1;
#[cfg(feature = "http2")]
mod http2;
mod options;
mod pool;
mod refusal;
mod server;
mod supervisor;
mod tasks;
#[cfg(feature = "tls")]
mod tls;
mod transport;
mod worker;

pub use self::options::Hyper;
pub use self::server::serve;
