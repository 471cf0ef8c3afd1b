//! The names that the stock `rackup` knows.

mod core;
mod deployment;
mod development;
mod handlers;
mod middleware;
mod request;
mod streaming;

use crate::Rackup;

pub(crate) fn register(rackup: Rackup) -> Rackup {
    let groups = [
        core::register,
        request::register,
        middleware::register,
        development::register,
        handlers::register,
        deployment::register,
        streaming::register,
    ];
    groups.into_iter().fold(rackup, |rackup, register| register(rackup))
}
