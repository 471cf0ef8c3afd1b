//! The CGI and FastCGI handlers.

use crate::Rackup;

pub(super) fn register(rackup: Rackup) -> Rackup {
    rackup
}
