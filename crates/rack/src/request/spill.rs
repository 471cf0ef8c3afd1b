//! Writing a stream to a temporary file.

use std::fs::File;
use std::io::{self, Write};
use std::mem;
use std::sync::Arc;

use bytes::Bytes;
use tokio::task::{JoinHandle, spawn_blocking};

use crate::{Env, Error, Result, Tempfile};

/// Each write is a trip to another thread, so smaller chunks are gathered up to this size.
const BATCH: usize = 128 * 1024;

/// A temporary file being written. One batch goes to disk while the next arrives.
pub(super) struct Spill {
    tempfile: Tempfile,
    file: Arc<File>,
    batch: Vec<u8>,
    writing: Option<JoinHandle<io::Result<()>>>,
    size: u64,
}

impl Spill {
    pub(super) async fn create(env: &mut Env) -> Result<Self> {
        let (tempfile, file) = env.tempfile().await.map_err(failed)?;
        Ok(Self { tempfile, file: Arc::new(file), batch: Vec::new(), writing: None, size: 0 })
    }

    pub(super) async fn write(&mut self, chunk: Bytes) -> Result<()> {
        self.size += chunk.len() as u64;
        if self.batch.len() + chunk.len() > BATCH {
            self.send_batch().await?;
        }
        if chunk.len() >= BATCH {
            return self.send(chunk).await;
        }
        if self.writing.is_some() && self.batch.is_empty() {
            self.batch.reserve(BATCH);
        }
        self.batch.extend_from_slice(&chunk);
        Ok(())
    }

    /// Closes the file, and gives its handle and its size.
    pub(super) async fn finish(mut self) -> Result<(Tempfile, u64)> {
        self.send_batch().await?;
        self.wait_for_write().await?;
        Ok((self.tempfile, self.size))
    }

    async fn send_batch(&mut self) -> Result<()> {
        match mem::take(&mut self.batch) {
            batch if batch.is_empty() => Ok(()),
            batch => self.send(batch.into()).await,
        }
    }

    async fn send(&mut self, bytes: Bytes) -> Result<()> {
        self.wait_for_write().await?;
        let file = self.file.clone();
        self.writing = Some(spawn_blocking(move || (&*file).write_all(&bytes)));
        Ok(())
    }

    async fn wait_for_write(&mut self) -> Result<()> {
        let Some(writing) = self.writing.take() else { return Ok(()) };
        writing.await?.map_err(failed)
    }
}

fn failed(error: io::Error) -> Error {
    Error::from(error).context("cannot store the request body in a temporary file")
}
