//! Writing a stream to a temporary file.

use std::io;

use tokio::fs::File;
use tokio::io::{AsyncWriteExt, BufWriter};

use crate::{Env, Result, Tempfile};

/// Each write is a trip to another thread, so small chunks are gathered up to this size.
const BATCH: usize = 256 * 1024;

/// A temporary file being written. One batch goes to disk while the next arrives.
pub(super) struct Spill {
    tempfile: Tempfile,
    writer: BufWriter<File>,
    size: u64,
}

impl Spill {
    pub(super) async fn create(env: &mut Env) -> Result<Self> {
        let (tempfile, file) = env.tempfile().await.map_err(failed)?;
        Ok(Self { tempfile, writer: BufWriter::with_capacity(BATCH, file.into()), size: 0 })
    }

    pub(super) async fn write(&mut self, chunk: &[u8]) -> Result<()> {
        self.size += chunk.len() as u64;
        self.writer.write_all(chunk).await.map_err(failed)
    }

    /// Closes the file, and gives its handle and its size.
    pub(super) async fn finish(mut self) -> Result<(Tempfile, u64)> {
        self.writer.flush().await.map_err(failed)?;
        Ok((self.tempfile, self.size))
    }
}

fn failed(error: io::Error) -> crate::Error {
    crate::Error::from(error).context("cannot store the request body in a temporary file")
}
