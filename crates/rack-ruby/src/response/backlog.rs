//! The part of a body that Ruby has written and the client has not yet taken.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rack::bytes::BytesMut;
use rack::{Bytes, Result};
use tokio::task::spawn_blocking;

use crate::pool::Pool;

/// With this much in memory, it goes to disk. It comes back in pieces of the same size.
const PIECE: usize = 128 * 1024;

/// First in, first out: what is in the file comes before what is in memory.
pub(super) struct Backlog {
    pool: Arc<Pool>,
    pub(super) memory: BytesMut,
    /// It has no name, and is given up whenever the client has caught up.
    file: Option<Arc<File>>,
    written: u64,
    read: u64,
    disk_failed: bool,
}

impl Backlog {
    pub(super) fn new(pool: Arc<Pool>) -> Self {
        Self { pool, memory: BytesMut::new(), file: None, written: 0, read: 0, disk_failed: false }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.memory.is_empty() && self.file.is_none()
    }

    pub(super) fn is_on_disk(&self) -> bool {
        self.file.is_some()
    }

    pub(super) fn has_room(&self) -> bool {
        self.memory.len() < PIECE
    }

    /// Moves what is in memory to disk, if the limits and the disk allow. If not, Ruby has to wait
    /// for the client, and nothing is lost.
    pub(super) async fn make_room(&mut self) {
        let (size, limit) = (self.memory.len() as u64, self.pool.settings.max_spool);
        let reserve = |all: u64| Some(all + size).filter(|all| *all <= limit);
        if self.disk_failed
            || self.written + size > limit / 4
            || self.pool.spooled.fetch_update(Relaxed, Relaxed, reserve).is_err()
        {
            return;
        }
        let (file, offset, bytes) = (self.file.clone(), self.written, self.memory.split().freeze());
        // Counted first, so that `drop` gives the reservation back if this future is dropped.
        self.written += size;
        let piece = bytes.clone();
        let write = move || -> io::Result<_> {
            let file = file.map_or_else(|| tempfile::tempfile().map(Arc::new), Ok)?;
            file.write_all_at(&piece, offset)?;
            Ok(file)
        };
        match spawn_blocking(write).await.unwrap_or_else(|error| Err(error.into())) {
            Ok(file) => self.file = Some(file),
            Err(error) => {
                self.pool.warn(format_args!("a slow client holds a thread: cannot spool: {error}"));
                self.disk_failed = true;
                self.memory.extend_from_slice(&bytes);
                self.written -= size;
                self.pool.spooled.fetch_sub(size, Relaxed);
            }
        }
    }

    /// Takes the oldest bytes.
    pub(super) async fn take(&mut self) -> Result<Bytes> {
        let Some(file) = self.file.clone() else { return Ok(self.memory.split().freeze()) };
        let offset = self.read;
        let mut piece = vec![0; (self.written - offset).min(PIECE as u64) as usize];
        self.read += piece.len() as u64;
        let piece = spawn_blocking(move || file.read_exact_at(&mut piece, offset).map(|()| piece));
        let piece = piece.await??;
        if self.read == self.written {
            self.give_up_file();
        }
        Ok(piece.into())
    }

    fn give_up_file(&mut self) {
        self.pool.spooled.fetch_sub(std::mem::take(&mut self.written), Relaxed);
        self.read = 0;
        // Freeing a large file's blocks takes a while.
        if let (Some(file), Ok(runtime)) = (self.file.take(), tokio::runtime::Handle::try_current())
        {
            runtime.spawn_blocking(|| drop(file));
        }
    }
}

impl Drop for Backlog {
    fn drop(&mut self) {
        self.give_up_file();
    }
}
