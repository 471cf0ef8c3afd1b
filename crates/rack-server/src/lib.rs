//! Server handlers for Rack for Rust: HTTP/1.1 and HTTP/2 on hyper, CGI and FastCGI.
//!
//! ```no_run
//! # async fn run() -> rack::Result<()> {
//! let app = rack::app_fn(async |_| "Hello, World!");
//! rack_server::serve("localhost:9292", app).await
//! # }
//! ```
//!
//! [`Hyper`] has the options, and starts a server that code can stop. This crate needs a Unix
//! system.
//!
//! | feature | adds |
//! |---|---|
//! | `http2` (default) | HTTP/2, by ALPN or prior knowledge |
//! | `tls` (default) | TLS, with rustls |
//! | `cgi` (default) | `Cgi` |
//! | `fastcgi` (default) | `FastCgi` |
//! | `acme` | certificates that are obtained and renewed automatically |
//! | `suite` | `suite`, the checks that every handler must pass |

#[cfg(feature = "cgi")]
mod cgi;
#[cfg(feature = "fastcgi")]
mod fastcgi;
mod handler_struct;
mod hyper;
mod input;
mod listening;
mod net;
mod notify;
mod server;
mod signals;
#[cfg(feature = "suite")]
pub mod suite;
mod threads;

#[cfg(feature = "cgi")]
pub use self::cgi::Cgi;
#[cfg(feature = "fastcgi")]
pub use self::fastcgi::FastCgi;
pub use self::hyper::{Hyper, serve};
pub use self::notify::{ServiceState, notify};
pub use self::server::Server;
pub use self::signals::stop_on_signals;
