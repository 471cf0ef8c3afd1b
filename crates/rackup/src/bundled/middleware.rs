//! Rack's bundled middleware and apps.

use crate::Rackup;

pub(super) fn register(rackup: Rackup) -> Rackup {
    rackup
}
