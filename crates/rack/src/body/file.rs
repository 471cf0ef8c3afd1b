//! Bodies read from a file.

use std::fs::{File, Metadata, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::SystemTime;

use bytes::Bytes;
use tokio::task::{JoinHandle, spawn_blocking};

use super::part::{FilePart, OnDisk, Sealed};
use super::stamp::Stamp;
use super::watch::{Watch, Writes};
use super::{MAX_FRAME, Source};
use crate::{Body, Error};

pub(crate) const CHUNK: u64 = 128 * 1024;

impl Body {
    /// The contents of a file. If the file is written to while it is sent, the body fails. If
    /// another is renamed over it, the body is the old one, whole. On Linux with a local disk, so
    /// it is after `chmod`, `chown` or `mv`.
    pub async fn file(path: impl Into<PathBuf>) -> io::Result<Self> {
        let path = path.into();
        spawn_blocking(move || {
            let now = SystemTime::now();
            let disk = DiskFile::open(&path)?;
            let version = Some(Stamp::of(&disk.metadata)).filter(|stamp| stamp.is_settled(now));
            let range = 0..disk.metadata.len();
            let data = Data::Disk(disk.into());
            let contents = Contents { path, data, version, is_unknown_binary: false };
            Ok(FileBody::new(contents.into(), range).into())
        })
        .await?
    }

    /// Whether it is a file that was given a text type only for want of a known extension.
    #[cfg_attr(not(feature = "deflater"), expect(dead_code))]
    pub(crate) fn is_unknown_binary(&self) -> bool {
        matches!(&self.0, Source::File(file) if file.contents.is_unknown_binary)
    }

    /// The file and its version, if the body is all of one that has a version.
    #[cfg_attr(not(feature = "deflater"), expect(dead_code))]
    pub(crate) fn whole_file(&self) -> Option<(&Arc<Contents>, Stamp)> {
        let Source::File(file) = &self.0 else { return None };
        let version = file.contents.version.filter(|version| file.range == (0..version.size))?;
        Some((&file.contents, version))
    }
}

pub(crate) struct FileBody {
    contents: Arc<Contents>,
    range: Range<u64>,
    reading: Option<JoinHandle<io::Result<Vec<u8>>>>,
}

/// One version of a file.
pub(crate) struct Contents {
    pub(crate) path: PathBuf,
    pub(crate) data: Data,
    /// `None` if the file is so new that other contents could come to have the same stamp.
    pub(crate) version: Option<Stamp>,
    pub(crate) is_unknown_binary: bool,
}

pub(crate) enum Data {
    #[cfg_attr(not(feature = "files"), expect(dead_code))]
    Memory(Bytes, Sealed),
    /// It has one position, so only one body at a time may read it.
    Disk(Arc<DiskFile>),
}

impl FileBody {
    pub(crate) fn new(contents: Arc<Contents>, range: Range<u64>) -> Self {
        Self { contents, range, reading: None }
    }

    pub(super) fn path(&self) -> &Path {
        &self.contents.path
    }

    pub(super) fn range(&self) -> Range<u64> {
        self.range.clone()
    }

    /// The next bytes, unless they must come as chunks.
    pub(crate) fn part(&self) -> Option<FilePart<'_>> {
        let Range { start, end } = self.range;
        match &self.contents.data {
            Data::Memory(bytes, sealed) if start < end => {
                Some(FilePart::Sealed(sealed.of(bytes)?, start..end))
            }
            // The last byte comes as a chunk, whose read makes sure that nothing has changed. So
            // does the rest of a body whose next read a layer has begun.
            Data::Disk(disk) if end - start > 1 && self.reading.is_none() => {
                Some(FilePart::Disk(OnDisk(disk.clone()), start..end - 1))
            }
            _ => None,
        }
    }

    /// Passes over bytes of a part that were sent.
    pub(crate) fn advance(&mut self, sent: u64) {
        self.range.start += sent;
    }

    pub(super) fn poll_chunk(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Bytes, Error>>> {
        if self.range.is_empty() {
            return Poll::Ready(None);
        }
        let Range { start, end } = self.range;
        let chunk = match &self.contents.data {
            Data::Memory(bytes, _) => {
                bytes.slice(start as usize..(end as usize).min(start as usize + MAX_FRAME))
            }
            Data::Disk(disk) => {
                let reading = self.reading.get_or_insert_with(|| {
                    let disk = disk.clone();
                    spawn_blocking(move || disk.read(start..end.min(start + CHUNK)))
                });
                let read = ready!(Pin::new(reading).poll(cx));
                self.reading = None;
                let context = || format!("cannot send {}", self.path().display());
                read?.map_err(|error| Error::from(error).context(context()))?.into()
            }
        };
        self.range.start += chunk.len() as u64;
        Poll::Ready(Some(Ok(chunk)))
    }
}

/// An open regular file, and what it was like when it was opened. Its methods block.
pub(crate) struct DiskFile {
    watch: Option<Watch>,
    pub(super) file: File,
    pub(crate) metadata: Metadata,
}

impl DiskFile {
    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        let mut options = OpenOptions::new();
        // Opening a pipe would wait for its other end.
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::custom_flags(
            &mut options,
            rustix::fs::OFlags::NONBLOCK.bits() as i32,
        );
        let file = options.read(true).open(path)?;
        // The watch comes first, so that no write falls between it and the metadata.
        let watch = Watch::start(&file);
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "not a regular file"));
        }
        Ok(Self { watch, file, metadata })
    }

    /// Reads `range`, and fails if the file was written to since it was opened.
    pub(crate) fn read(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let length = range.end - range.start;
        let mut bytes = Vec::with_capacity(length as usize);
        (&self.file).seek(SeekFrom::Start(range.start))?;
        (&self.file).take(length).read_to_end(&mut bytes)?;
        if bytes.len() as u64 != length {
            return Err(changed());
        }
        self.check().map(|()| bytes)
    }

    /// Fails if the file was written to since it was opened.
    pub(super) fn check(&self) -> io::Result<()> {
        if self.was_written()? { Err(changed()) } else { Ok(()) }
    }

    fn was_written(&self) -> io::Result<bool> {
        let then = &self.metadata;
        let now = &self.file.metadata()?;
        if then.len() != now.len() || then.modified().ok() != now.modified().ok() {
            return Ok(true);
        }
        let (ctime_then, links_then) = ctime_and_links(then);
        let (ctime_now, links_now) = ctime_and_links(now);
        Ok(match self.watch.as_ref().map_or(Writes::Unknown, Watch::writes) {
            // Even with the same times, which a write sets as it starts, perhaps before the open.
            Writes::Some => true,
            _ if ctime_then == ctime_now => false,
            // A writer can set the mtime back, but not the ctime. `chmod` and `mv` move the ctime
            // too, and only the kernel can tell which it was.
            Writes::None if Watch::sees_every_writer(&self.file) => false,
            // A new link count explains the ctime: another file may have been renamed over this.
            _ => links_then == links_now,
        })
    }
}

fn changed() -> io::Error {
    io::Error::other("the file changed while it was read")
}

#[cfg(unix)]
fn ctime_and_links(metadata: &Metadata) -> ((i64, i64), u64) {
    use std::os::unix::fs::MetadataExt;
    ((metadata.ctime(), metadata.ctime_nsec()), metadata.nlink())
}

#[cfg(not(unix))]
fn ctime_and_links(_: &Metadata) -> ((i64, i64), u64) {
    Default::default()
}
