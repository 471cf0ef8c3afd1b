//! Parts of a file body that a server can hand to the kernel, in place of bytes.
//!
//! The kernel sends from the file's own pages, as they are when they leave. So only a sealed copy
//! is sure to arrive as it was checked.
#![cfg_attr(not(target_os = "linux"), allow(unused_variables))]

use std::fs::File;
use std::io;
use std::ops::Range;
use std::pin::Pin;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::task::{JoinHandle, spawn_blocking};

use super::file::DiskFile;

/// One permit for each byte of the process's sealed copies.
static ROOM: Semaphore = Semaphore::const_new(64 << 20);
/// The least that a copy counts for. Each takes a descriptor, and so there are at most 128.
const LEAST_CHARGE: usize = 512 << 10;

/// How much of a file on disk is read ahead at once.
const WINDOW: u64 = 8 << 20;
/// How long what was read ahead is taken to be still in memory.
const FRESH_FOR: Duration = Duration::from_secs(1);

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

/// Keeps the next bytes of a file on disk in the kernel's cache, so that sending them never waits
/// for the disk.
#[derive(Default)]
pub(super) struct ReadAhead {
    /// Where the cached bytes end, and when they were read.
    done: Option<(u64, Instant)>,
    reading: Option<JoinHandle<io::Result<u64>>>,
}

impl ReadAhead {
    /// The start of `wanted`, once it is cached. `None` if that failed, or the file has changed.
    pub(super) fn poll(
        &mut self,
        cx: &mut Context<'_>,
        disk: &Arc<DiskFile>,
        wanted: Range<u64>,
    ) -> Poll<Option<Range<u64>>> {
        let start = wanted.start;
        if let Some((end, at)) = self.done
            && end > start
            && at.elapsed() < FRESH_FOR
        {
            return Poll::Ready(Some(start..end));
        }
        let reading = self.reading.get_or_insert_with(|| {
            let disk = disk.clone();
            let end = wanted.end.min(start + WINDOW);
            spawn_blocking(move || {
                cache(&disk.file, start..end)?;
                disk.check().map(|()| end)
            })
        });
        let end = ready!(Pin::new(reading).poll(cx)).ok().and_then(Result::ok);
        self.reading = None;
        self.done = end.map(|end| (end, Instant::now()));
        Poll::Ready(end.map(|end| start..end))
    }
}

fn seal(bytes: &[u8]) -> io::Result<File> {
    #[cfg(not(target_os = "linux"))]
    return Err(io::ErrorKind::Unsupported.into());
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{MemfdFlags, SealFlags, fcntl_add_seals, memfd_create};
        let flags = MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING;
        let mut file = File::from(memfd_create("rack-file", flags)?);
        io::Write::write_all(&mut file, bytes)?;
        fcntl_add_seals(&file, SealFlags::WRITE | SealFlags::SHRINK | SealFlags::GROW)?;
        Ok(file)
    }
}

/// Blocks until `range` is in the kernel's cache. Sending it to nowhere does so without a copy.
fn cache(file: &File, range: Range<u64>) -> io::Result<()> {
    #[cfg(not(target_os = "linux"))]
    return Err(io::ErrorKind::Unsupported.into());
    #[cfg(target_os = "linux")]
    {
        let nowhere = File::options().write(true).open("/dev/null")?;
        let Range { mut start, end } = range;
        while let count @ 1.. = (end - start) as usize {
            if rustix::fs::sendfile(&nowhere, file, Some(&mut start), count)? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
        Ok(())
    }
}
