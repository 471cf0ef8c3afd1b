//! The CGI and FastCGI handlers.

use rack_server::{Cgi, FastCgi};

use crate::Rackup;

pub(super) fn register(rackup: Rackup) -> Rackup {
    rackup.handler::<Cgi>("cgi").handler::<FastCgi>("fastcgi")
}
