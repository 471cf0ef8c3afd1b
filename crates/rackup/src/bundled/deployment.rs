//! Sessions and the middleware for deployments.

use rack_contrib::{
    BodyLimit, Cors, Csrf, Metrics, RequestId, ResponseHeaders, Ssl, Throttle, Timeout, session,
};

use crate::Rackup;

pub(super) fn register(rackup: Rackup) -> Rackup {
    rackup
        .middleware::<BodyLimit>("Rack::BodyLimit(limit)")
        .middleware::<Cors>("Rack::Cors(&block)")
        .middleware::<Csrf>("Rack::Csrf")
        .middleware::<Metrics>("Rack::Metrics")
        .middleware::<RequestId>("Rack::RequestId")
        .middleware::<ResponseHeaders>("Rack::ResponseHeaders")
        .middleware::<session::Cookie>("Rack::Session::Cookie")
        .middleware::<session::Pool>("Rack::Session::Pool")
        .middleware::<session::Redis>("Rack::Session::Redis")
        .middleware::<Ssl>("Rack::SSL")
        .middleware::<Throttle>("Rack::Throttle")
        .middleware::<Timeout>("Rack::Timeout(service_timeout)")
}
