//! Storing a request body, so that it can be read again.

use bytes::Bytes;
use http_body::{Body as _, SizeHint};

use super::spill::Spill;
use crate::body::deferred::deferred;
use crate::env::Input;
use crate::{Body, Env, Error, Result, StatusCode, Tempfile};

/// The most bytes that stay in memory, unless an option says otherwise.
pub(crate) const MAX_MEMORY: usize = 256 << 10;

/// A body that has been read to its end.
#[derive(Debug)]
pub enum Stored {
    /// Its bytes.
    Memory(Bytes),
    /// Its file and its size.
    Disk(Tempfile, u64),
}

impl Stored {
    /// How many bytes it has.
    pub fn size(&self) -> u64 {
        match self {
            Self::Memory(bytes) => bytes.len() as u64,
            Self::Disk(_, size) => *size,
        }
    }

    /// A body that reads it from its start.
    pub fn body(&self) -> Body {
        match self {
            Self::Memory(bytes) => bytes.clone().into(),
            Self::Disk(file, size) => {
                let file = file.clone();
                let open = async move { Ok(Body::file(file.path()).await?) };
                deferred(SizeHint::with_exact(*size), open)
            }
        }
    }
}

/// Reads the whole body and makes the input rewindable.
pub(crate) async fn store(env: &mut Env, max_size: u64, max_memory: usize) -> Result<()> {
    let is_stored = matches!(env.input(), Input::Rewindable(_));
    let body = env.take_input()?;
    check_size(max_size, body.size_hint().lower())?;
    if !is_stored {
        let stored = read_whole(env, body, max_size, max_memory).await?;
        env.set_rewindable_input(move || stored.body());
    }
    Ok(())
}

/// Reads a body to its end. Past `max_memory` it goes to a temporary file of the request.
pub async fn read_whole(
    env: &mut Env,
    mut body: Body,
    max_size: u64,
    max_memory: usize,
) -> Result<Stored> {
    let mut start = Vec::new();
    while let Some(chunk) = body.chunk().await? {
        start.extend_from_slice(&chunk);
        check_size(max_size, start.len() as u64)?;
        if start.len() > max_memory {
            // Boxed, so that the future stays small for the requests that never get here.
            return Box::pin(read_to_disk(env, max_size, start, body)).await;
        }
    }
    Ok(Stored::Memory(start.into()))
}

async fn read_to_disk(
    env: &mut Env,
    max_size: u64,
    start: Vec<u8>,
    mut rest: Body,
) -> Result<Stored> {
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
    Ok(Stored::Disk(file, size))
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
