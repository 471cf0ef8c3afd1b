//! Lint, ShowExceptions, CGI and FastCGI.

use crate::Rackup;

pub(super) fn register(rackup: Rackup) -> Rackup {
    rackup
}
