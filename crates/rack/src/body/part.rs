//! Parts of a file body that a server can hand to the kernel, in place of bytes.
//!
//! The kernel sends from the file's own pages, as they are when they leave. So only a sealed copy
//! is sure to arrive as it was checked.
#![cfg_attr(not(target_os = "linux"), allow(unused_variables))]

use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use tokio::sync::{Semaphore, SemaphorePermit};

use super::file::DiskFile;
use crate::macros::debug_fields;

/// One permit for each byte of the process's sealed copies.
static ROOM: Semaphore = Semaphore::const_new(64 << 20);
/// The least that a copy counts for. Each takes a descriptor, and so there are at most 128.
const LEAST_CHARGE: usize = 512 << 10;
/// A process that may open fewer descriptors has none to spare for copies.
#[cfg(target_os = "linux")]
const LEAST_DESCRIPTORS: u64 = 1024;

/// The next bytes of a file body.
#[derive(Debug)]
pub enum FilePart<'a> {
    /// In memory, where nobody can change them.
    Sealed(&'a File, Range<u64>),
    /// In a file that others can change, and that may take long to read.
    Disk(OnDisk, Range<u64>),
}

/// A file that is being sent.
pub struct OnDisk(pub(super) Arc<DiskFile>);

impl OnDisk {
    /// Fails if it was written to since it was opened. It blocks.
    pub fn unchanged(&self) -> io::Result<&File> {
        self.0.check().map(|()| &self.0.file)
    }
}

debug_fields!(OnDisk);

/// A copy of a cached file that nobody can change, made when the file is sent for the second time.
#[derive(Default)]
pub(crate) struct Sealed {
    was_asked_for: AtomicBool,
    copy: OnceLock<Option<(File, SemaphorePermit<'static>)>>,
}

impl Sealed {
    /// `None` the first time, and while there is no room.
    pub(super) fn of(&self, bytes: &[u8]) -> Option<&File> {
        let copy = match self.copy.get() {
            Some(copy) => copy,
            None if !self.was_asked_for.swap(true, Relaxed) => return None,
            None => {
                let permit = ROOM.try_acquire_many(bytes.len().max(LEAST_CHARGE) as u32).ok()?;
                self.copy.get_or_init(|| Some((seal(bytes).ok()?, permit)))
            }
        };
        copy.as_ref().map(|(file, _)| file)
    }
}

fn seal(bytes: &[u8]) -> io::Result<File> {
    #[cfg(not(target_os = "linux"))]
    return Err(io::ErrorKind::Unsupported.into());
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{MemfdFlags, SealFlags, fcntl_add_seals, memfd_create};
        use rustix::process::{Resource, getrlimit};
        let allows = |resource, need| getrlimit(resource).current.is_none_or(|most| most >= need);
        // The limit on a file's size holds in memory too, and a write past it kills the process.
        if !allows(Resource::Fsize, bytes.len() as u64)
            || !allows(Resource::Nofile, LEAST_DESCRIPTORS)
        {
            return Err(io::ErrorKind::QuotaExceeded.into());
        }
        let flags = MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING;
        let mut file = File::from(memfd_create("rack-file", flags)?);
        io::Write::write_all(&mut file, bytes)?;
        fcntl_add_seals(&file, SealFlags::WRITE | SealFlags::SHRINK | SealFlags::GROW)?;
        Ok(file)
    }
}
