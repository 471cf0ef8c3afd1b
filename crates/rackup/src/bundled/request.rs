//! What reads requests: Echo, authentication and trusted proxies.

use crate::Rackup;

pub(super) fn register(rackup: Rackup) -> Rackup {
    rackup
}
