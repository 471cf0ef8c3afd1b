use crate::{App, Env, Log, Middleware, Response};

impl Env {
    /// Where an app writes its own messages: Rack's `rack.logger`. It is the [`Log`] among the
    /// extensions, or else the error stream.
    pub fn logger(&self) -> &Log {
        self.extensions().get().unwrap_or_else(|| self.errors())
    }
}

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

impl Default for NullLogger {
    fn default() -> Self {
        Self::new()
    }
}

impl Middleware for NullLogger {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        env.extensions_mut().insert(self.sink.clone());
        next.call(env).await
    }
}
