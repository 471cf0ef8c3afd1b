//! What reads requests: Echo, authentication and trusted proxies.

use rack::auth::Basic;
use rack::{Echo, Limits, MethodOverride, RewindableInput, TrustedProxies};
use serde::Deserialize;

use crate::{Predicate, Rackup};

pub(super) fn register(rackup: Rackup) -> Rackup {
    rackup
        .app::<Echo>("Rack::Echo")
        .middleware_with("Rack::Auth::Basic(realm, &check)", |Guard { realm, check }| {
            Ok(Basic::new(move |user, password| check.test(user, password))
                .realm(realm.unwrap_or_default()))
        })
        .middleware::<Limits>("Rack::Limits")
        .middleware::<MethodOverride>("Rack::MethodOverride")
        .middleware::<RewindableInput>("Rack::RewindableInput::Middleware")
        .middleware::<TrustedProxies>("Rack::TrustedProxies(proxies)")
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Guard {
    realm: Option<String>,
    check: Predicate,
}
