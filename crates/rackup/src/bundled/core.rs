//! What `rack` has without features.

use std::collections::BTreeMap;

use rack::{CommonLogger, ContentLength, TempfileReaper, UrlMap};
use serde::Deserialize;

use crate::{AppArg, Rackup};

pub(super) fn register(rackup: Rackup) -> Rackup {
    rackup
        .middleware::<CommonLogger>("Rack::CommonLogger(log)")
        .middleware::<ContentLength>("Rack::ContentLength")
        .middleware::<TempfileReaper>("Rack::TempfileReaper")
        .app_with("Rack::URLMap(map)", |Mounts { map }| {
            Ok(map.into_iter().try_fold(UrlMap::new(), |map, (at, app)| map.try_map(&at, app))?)
        })
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Mounts {
    map: BTreeMap<String, AppArg>,
}
