//! Reading a body and leaving it for the next reader.

use bytes::Bytes;
use http_body::{Body as _, SizeHint};

use super::limits::over_limit;
use crate::body::deferred::deferred;
use crate::env::Input;
use crate::{Body, Env, Result};

/// Reads a body of up to `max_size` bytes. Even after an error, the next reader gets the whole
/// body, or the same error.
pub(super) async fn peek(env: &mut Env, subject: &str) -> Result<Bytes> {
    let mut body = env.take_input()?;
    let limit = env.limits().max_size;
    let too_large = || over_limit(subject, limit, "bytes", "max_size");
    let (read, again) = if body.size_hint().lower() > limit as u64 {
        (Err(too_large()), body)
    } else {
        match read_past(&mut body, limit).await {
            Ok(all) if all.len() <= limit => (Ok(all.clone()), all.into()),
            Ok(start) => (Err(too_large()), Body::chain([start.into(), body])),
            Err(error) => (Err(error.clone()), deferred(SizeHint::new(), async { Err(error) })),
        }
    };
    // Unlike `set_input`, this keeps the parsed form, and a rewindable input.
    if let Input::Consumed = env.input() {
        env.replace_input(Input::Once(again));
    }
    read
}

/// Reads to the end, or to the first chunk that goes past `limit`.
async fn read_past(body: &mut Body, limit: usize) -> Result<Bytes> {
    let mut all = Vec::new();
    while all.len() <= limit
        && let Some(chunk) = body.chunk().await?
    {
        if all.is_empty() && body.is_end_stream() {
            return Ok(chunk);
        }
        all.extend_from_slice(&chunk);
    }
    Ok(all.into())
}
