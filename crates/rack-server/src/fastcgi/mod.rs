//! FastCGI 1.0, in the responder role, with one request at a time on each connection.

mod connection;
mod options;
mod record;
mod server;
mod wire;

pub use self::options::FastCgi;
