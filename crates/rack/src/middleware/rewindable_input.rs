use crate::macros::{default_from_new, setters};
use crate::request::rewind::{MAX_MEMORY, store};
use crate::{App, Env, Middleware, Response};

/// Stores the request body, so that every [`Env::take_input`] inside reads it from its start.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::RewindableInput::new().max_size(10 << 20));
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `max_size` | 1 GiB | a longer body gets a 413 |
/// | `max_memory` | 256 KiB | a longer body goes to a temporary file |
///
/// It reads the whole body before it calls the app. Place it outside the layers that read the body,
/// and inside those that may refuse the request unread, such as authentication.
#[derive(Clone, Copy, Debug, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RewindableInput {
    max_size: u64,
    max_memory: usize,
}

impl RewindableInput {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self { max_size: 1 << 30, max_memory: MAX_MEMORY }
    }

    setters! {
        /// Sets the most bytes that a body may have.
        fn max_size(max_size: u64);
        /// Sets the most bytes that stay in memory.
        fn max_memory(max_memory: usize);
    }
}

default_from_new!(RewindableInput);

impl Middleware for RewindableInput {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        match store(env, self.max_size, self.max_memory).await {
            Ok(()) => next.call(env).await,
            Err(error) => env.fail(error),
        }
    }
}
