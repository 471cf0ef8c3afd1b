//! Storing a request body, so that it can be read again.

use bytes::Bytes;
use http_body::{Body as _, SizeHint};

use super::spill::Spill;
use crate::body::deferred::deferred;
use crate::env::Input;
use crate::{Body, Env, Error, Result, StatusCode};

/// The most bytes that stay in memory, unless an option says otherwise.
pub(crate) const MAX_MEMORY: usize = 256 << 10;

/// Reads the whole body and makes the input rewindable. Past `max_memory` it goes to a file.
pub(crate) async fn store(env: &mut Env, max_size: u64, max_memory: usize) -> Result<()> {
    let stored = matches!(env.input(), Input::Rewindable(_));
    let mut body = env.take_input()?;
    check_size(max_size, body.size_hint().lower())?;
    if stored {
        return Ok(());
    }
    let mut start = Vec::new();
    while let Some(chunk) = body.chunk().await? {
        start.extend_from_slice(&chunk);
        check_size(max_size, start.len() as u64)?;
        if start.len() > max_memory {
            // Boxed, so that the future stays small for the requests that never get here.
            return Box::pin(store_on_disk(env, max_size, start, body)).await;
        }
    }
    let bytes = Bytes::from(start);
    env.set_rewindable_input(move || bytes.clone().into());
    Ok(())
}

async fn store_on_disk(env: &mut Env, max_size: u64, start: Vec<u8>, mut rest: Body) -> Result<()> {
    let mut spill = Spill::create(env).await?;
    let mut next = Some(Bytes::from(start));
    let mut size = 0;
    while let Some(chunk) = next {
        size += chunk.len() as u64;
        check_size(max_size, size)?;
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

fn check_size(max_size: u64, size: u64) -> Result<()> {
    if size <= max_size {
        return Ok(());
    }
    let message = format!(
        "the request body is over the limit of {} bytes (max_size of RewindableInput)",
        max_size
    );
    Err(Error::new(StatusCode::PAYLOAD_TOO_LARGE, message))
}
