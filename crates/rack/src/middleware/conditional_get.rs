use crate::headers::validators::is_fresh;
use crate::response::not_modified::not_modified;
use crate::{App, Env, Method, Middleware, Response, StatusCode};

/// Turns a 200 into a 304 when `if-none-match` or `if-modified-since` shows that the client has it.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::ConditionalGet::new())
/// .with(rack::ETag::new());
/// ```
///
/// It acts on `GET` and `HEAD`. The app still runs; only the body is saved.
///
/// No options. Place it outside whatever sets `etag` or `last-modified`.
#[derive(Clone, Copy, Debug, Default, serde::Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ConditionalGet {}

impl ConditionalGet {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self {}
    }
}

impl Middleware for ConditionalGet {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let reads = matches!(*env.method(), Method::GET | Method::HEAD);
        let (status, headers, body) = next.call(env).await;
        if reads && status == StatusCode::OK && is_fresh(env.headers(), &headers) {
            return not_modified(env, headers, |headers| (status, headers, body));
        }
        (status, headers, body)
    }
}
