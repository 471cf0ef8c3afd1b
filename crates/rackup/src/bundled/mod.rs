//! The names that the stock `rackup` knows.

mod bridge;
mod checker;
mod contrib;
mod core;
mod gateway;
mod middleware;
mod request;

use crate::Rackup;

pub(crate) fn register(rackup: Rackup) -> Rackup {
    let groups = [
        core::register,
        request::register,
        middleware::register,
        checker::register,
        gateway::register,
        contrib::register,
        bridge::register,
    ];
    groups.into_iter().fold(rackup, |rackup, register| register(rackup))
}
