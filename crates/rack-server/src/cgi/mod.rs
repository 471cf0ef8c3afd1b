//! CGI (RFC 3875), and the parts of it that FastCGI carries over a socket.

mod output;
mod process;
mod request;
mod stdin;
mod target;
mod variables;

pub use self::process::Cgi;
#[cfg(feature = "fastcgi")]
pub(crate) use self::{output::Output, request::Dialect, request::Gateway, variables::Variables};
