//! The error page for development.

use crate::error::capture_backtraces;
use crate::{App, Env, Middleware, Response, catch_panic};

/// Answers a 5xx error or a panic with its details.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize), serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct ShowExceptions {}

impl ShowExceptions {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self {}
    }
}

impl Middleware for ShowExceptions {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        capture_backtraces();
        let response = catch_panic(next, env).await;
        match env.error().filter(|error| error.status().is_server_error()) {
            Some(error) => crate::response::plain(error.status(), format!("{error:#}\n")),
            None => response,
        }
    }
}
