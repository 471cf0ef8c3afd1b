//! The handlers, for `-s`.

use rack_server::{Cgi, FastCgi, Hyper};

use crate::Rackup;

pub(super) fn register(rackup: Rackup) -> Rackup {
    rackup.handler::<Hyper>("hyper").handler::<Cgi>("cgi").handler::<FastCgi>("fastcgi")
}
