//! What the `development` stack adds.

use rack::{Lint, ShowExceptions};

use crate::Rackup;

pub(super) fn register(rackup: Rackup) -> Rackup {
    rackup.middleware::<Lint>("Rack::Lint").middleware::<ShowExceptions>("Rack::ShowExceptions")
}
