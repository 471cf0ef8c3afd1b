use tracing::Instrument;
use tracing::field::Empty;

use crate::env::RequestSpan;
use crate::{App, Env, Middleware, Response};

/// Runs each request in a `tracing` span named `request`, at the level `INFO`.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::Tracing::new());
/// ```
///
/// Its fields are `method`, `path`, `request_id` if there is an `x-request-id`, `route` once a
/// [`Router`](crate::Router) has matched, and `status`. It lasts until the response has ended, and
/// holds the event that reports a failure. The query is left out, since it may hold credentials.
///
/// No options. Place it near the outside, but inside `RequestId`.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize), serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct Tracing {}

impl Tracing {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self {}
    }
}

impl Middleware for Tracing {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let span = tracing::info_span!(
            "request",
            method = %env.method(),
            path = env.path(),
            request_id = env.header("x-request-id"),
            route = Empty,
            status = Empty,
        );
        env.extensions_mut().insert(RequestSpan(span.clone()));
        // The block also puts in the span what `call` does before it is first polled.
        let response = async { next.call(env).await }.instrument(span.clone()).await;
        span.record("status", response.0.as_u16());
        response
    }
}
