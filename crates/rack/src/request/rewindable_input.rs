use bytes::Bytes;
use http_body::{Body as _, SizeHint};

use super::deferred::deferred;
use super::spill::Spill;
use crate::env::Input;
use crate::{App, Body, Env, Error, Middleware, Response, Result, StatusCode};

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
        Self { max_size: 1 << 30, max_memory: 256 << 10 }
    }

    /// Sets the most bytes that a body may have.
    #[must_use]
    pub fn max_size(self, max_size: u64) -> Self {
        Self { max_size, ..self }
    }

    /// Sets the most bytes that stay in memory.
    #[must_use]
    pub fn max_memory(self, max_memory: usize) -> Self {
        Self { max_memory, ..self }
    }

    pub(super) async fn store(&self, env: &mut Env) -> Result<()> {
        let stored = matches!(env.0.input, Input::Rewindable(_));
        let mut body = env.take_input()?;
        self.admit(body.size_hint().lower())?;
        if stored {
            return Ok(());
        }
        let mut start = Vec::new();
        while let Some(chunk) = body.chunk().await? {
            start.extend_from_slice(&chunk);
            self.admit(start.len() as u64)?;
            if start.len() > self.max_memory {
                // Boxed, so that the future stays small for the requests that never get here.
                return Box::pin(self.store_on_disk(env, start, body)).await;
            }
        }
        let bytes = Bytes::from(start);
        env.set_rewindable_input(move || bytes.clone().into());
        Ok(())
    }

    async fn store_on_disk(&self, env: &mut Env, start: Vec<u8>, mut rest: Body) -> Result<()> {
        let mut spill = Spill::create(env).await?;
        let (mut next, mut size) = (Some(Bytes::from(start)), 0);
        while let Some(chunk) = next {
            size += chunk.len() as u64;
            self.admit(size)?;
            spill.write(chunk).await?;
            next = rest.chunk().await?;
        }
        let (file, size) = spill.finish().await?;
        env.set_rewindable_input(move || {
            let file = file.clone();
            deferred(SizeHint::with_exact(size), async move { Ok(Body::file(file.path()).await?) })
        });
        Ok(())
    }

    fn admit(&self, size: u64) -> Result<()> {
        if size <= self.max_size {
            return Ok(());
        }
        let message = format!(
            "the request body is over the limit of {} bytes (max_size of RewindableInput)",
            self.max_size
        );
        Err(Error::new(StatusCode::PAYLOAD_TOO_LARGE, message))
    }
}

impl Default for RewindableInput {
    fn default() -> Self {
        Self::new()
    }
}

impl Middleware for RewindableInput {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        match self.store(env).await {
            Ok(()) => next.call(env).await,
            Err(error) => env.fail(error),
        }
    }
}
