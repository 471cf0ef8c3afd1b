//! Sessions and the middleware for deployments.

use crate::Rackup;

pub(super) fn register(rackup: Rackup) -> Rackup {
    rackup
}
