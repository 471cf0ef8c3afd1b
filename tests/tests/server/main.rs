//! The hyper handler, in this process and over real sockets.

mod development;
mod http1;
mod http2;
mod limits;
mod listening;
mod shutdown;
mod support;
mod timeouts;
mod tls;
