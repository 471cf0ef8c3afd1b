use crate::response::declare_length;
use crate::{App, Body, Env, Method, Middleware, Response};

/// Drops the body of a response to `HEAD`, and keeps the length that `GET` would have.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::Head::new());
/// ```
///
/// No options. Handlers drop that body anyway; this releases it before outer layers work on it.
#[derive(Clone, Copy, Debug, Default, serde::Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Head {}

impl Head {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self {}
    }
}

impl Middleware for Head {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let head = env.method() == Method::HEAD;
        let mut response = next.call(env).await;
        if head {
            declare_length(&mut response);
            response.2 = Body::omitted();
        }
        response
    }
}
