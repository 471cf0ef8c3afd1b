//! CGI (RFC 3875), and the parts of it that FastCGI carries over a socket.

mod output;
mod process;
mod request;
mod stdin;
mod target;
mod variables;

pub(crate) use self::output::Output;
pub use self::process::Cgi;
pub(crate) use self::request::{Dialect, Gateway};
pub(crate) use self::variables::Variables;
