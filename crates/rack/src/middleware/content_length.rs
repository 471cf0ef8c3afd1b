use crate::response::declare_length;
use crate::{App, Env, Middleware, Response};

/// Sets `content-length` when the body knows its size.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::ContentLength::new());
/// ```
///
/// No options. Place it outside every layer that changes the body.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize), serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct ContentLength {}

impl ContentLength {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self {}
    }
}

impl Middleware for ContentLength {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let mut response = next.call(env).await;
        declare_length(&mut response);
        response
    }
}
