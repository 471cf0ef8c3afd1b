use crate::macros::default_from_new;
use crate::{App, Env, Log, Middleware, Response};

/// Discards what is written to [`Env::logger`]. The error stream is left as it is.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::NullLogger::new());
/// ```
///
/// No options. Place it outside the layers that should be quiet.
#[derive(Clone, Debug, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct NullLogger {
    #[serde(skip)]
    sink: Log,
}

impl NullLogger {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self { sink: Log::new(std::io::sink()) }
    }
}

default_from_new!(NullLogger);

impl Middleware for NullLogger {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        env.extensions_mut().insert(self.sink.clone());
        next.call(env).await
    }
}
