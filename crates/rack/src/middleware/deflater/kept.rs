//! Files that were compressed, for the requests that get the same version of them later.
//!
//! A response finds its bytes by the file that is its body already, and never by a URL or a header.
//! So no request can get anything but what its own app answered.

use std::io;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use tokio::sync::{Mutex, Semaphore};
use tokio::task::spawn_blocking;

use super::coding::{Coding, Encoder, longest_output};
use crate::body::file::{CHUNK, Contents, Data};
use crate::body::stamp::Stamp;
use crate::shelf::{MAX_BYTES, Shelf};
use crate::{Bytes, Error, Result};

/// The first requests wait until all of a file is compressed, so larger ones are streamed.
const MAX_FILE: u64 = 8 << 20;

/// How much of the shelf may be set aside for work in progress. With all of it, a burst of first
/// requests would push out every result, their own included, and so come again.
const MAX_PENDING: usize = MAX_BYTES / 2;

pub(super) struct Kept {
    shelf: Shelf<(PathBuf, Coding), Arc<Slot>>,
    pending: Arc<Semaphore>,
}

impl Default for Kept {
    fn default() -> Self {
        Self { shelf: Shelf::default(), pending: Semaphore::new(MAX_PENDING).into() }
    }
}

/// One version of a file in one coding.
struct Slot {
    version: Stamp,
    bytes: OnceLock<Bytes>,
    /// Held while the bytes are made.
    turn: Arc<Mutex<()>>,
}

impl Kept {
    /// The compressed file, if there is one and it can be kept. Unless it `is_sent`, it is not
    /// worth compressing now.
    pub(super) async fn get(
        &self,
        file: Option<(&Arc<Contents>, Stamp)>,
        coding: Coding,
        is_sent: bool,
    ) -> Result<Option<Bytes>> {
        let Some((file, version)) = file.filter(|(_, it)| it.size <= MAX_FILE) else {
            return Ok(None);
        };
        let slot = self.slot((file.path.clone(), coding), version);
        if slot.bytes.get().is_some() || !is_sent {
            return Ok(slot.bytes.get().cloned());
        }
        let turn = slot.turn.clone().lock_owned().await;
        if let Some(bytes) = slot.bytes.get() {
            return Ok(Some(bytes.clone()));
        }
        let most = longest_output(version.size as usize) as u32;
        let Ok(pending) = self.pending.clone().try_acquire_many_owned(most) else {
            return Ok(None);
        };
        let Some(room) = self.shelf.reserve(most) else { return Ok(None) };
        let file = file.clone();
        // The work keeps the turn, so it is not done twice if this request is dropped.
        let work = spawn_blocking(move || {
            let _held = (pending, turn);
            let context = || format!("cannot send {}", file.path.display());
            let output = compress(&file, version.size, coding);
            let output = output.map_err(|error| Error::from(error).context(context()))?;
            Ok(Some(slot.bytes.get_or_init(|| room.fill(output)).clone()))
        });
        work.await?
    }

    /// An empty slot takes the place of one for another version.
    fn slot(&self, key: (PathBuf, Coding), version: Stamp) -> Arc<Slot> {
        let empty = || Arc::new(Slot { version, bytes: OnceLock::new(), turn: Arc::default() });
        let mut entries = self.shelf.entries();
        let slot = entries.get_or_insert_mut(key, empty);
        if slot.version != version {
            *slot = empty();
        }
        slot.clone()
    }
}

/// This blocks, and fails if the file is written to meanwhile.
fn compress(file: &Contents, size: u64, coding: Coding) -> io::Result<Vec<u8>> {
    let mut encoder = Encoder::new(coding, Some(size))?;
    match &file.data {
        Data::Memory(bytes, _) => encoder.finish(bytes),
        Data::Disk(disk) => {
            for start in (0..size).step_by(CHUNK as usize) {
                encoder.write(&disk.read(start..size.min(start + CHUNK))?)?;
            }
            encoder.finish(&[])
        }
    }
}
