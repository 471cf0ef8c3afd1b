use std::time::Duration;

use rack::internal::Seconds;
use rack::{App, Env, Error, Middleware, Response, StatusCode};
use serde::Deserialize;

/// Answers 503 when the app takes too long to start its response, and drops the app's future.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack_contrib::Timeout::new(std::time::Duration::from_secs(5)));
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `service_timeout` | 15 | seconds until the status and headers are due |
///
/// The time that the app spends reading an upload counts. The response body is not timed, so
/// streams go on. An app that blocks its thread cannot be interrupted.
///
/// Place it inside the layers that should see the 503, such as the logger and [`Cors`](crate::Cors).
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Timeout {
    service_timeout: Seconds,
}

impl Timeout {
    /// Creates the middleware.
    pub fn new(limit: Duration) -> Self {
        Self { service_timeout: Seconds(limit) }
    }
}

impl Default for Timeout {
    fn default() -> Self {
        Self::new(Duration::from_secs(15))
    }
}

impl Middleware for Timeout {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let Seconds(limit) = self.service_timeout;
        let answer = tokio::time::timeout(limit, next.call(env)).await;
        answer.unwrap_or_else(|_| {
            let message = format!("the app did not answer within the timeout of {limit:?}");
            env.fail(Error::new(StatusCode::SERVICE_UNAVAILABLE, message))
        })
    }
}
