//! The HTTP server.
//!
//! One thread accepts connections and deals them to the least busy worker. Each worker is a thread
//! with a single-threaded runtime, so a connection's work never moves between cores.

mod connection;
mod exchange;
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

pub use self::options::Hyper;
pub use self::server::serve;
