//! Bodies read from a file.

use std::fs::{File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use tokio::task::{JoinHandle, spawn_blocking};

use crate::{Body, Error};

const CHUNK: u64 = 128 * 1024;

impl Body {
    /// The contents of a file. If the file changes while it is sent, the body fails.
    pub async fn file(path: impl Into<PathBuf>) -> io::Result<Self> {
        let path = path.into();
        spawn_blocking(move || {
            let file = File::open(&path)?;
            let metadata = file.metadata()?;
            let range = 0..metadata.len();
            Ok(FileBody::new(path, file, metadata, range).into())
        })
        .await?
    }
}

pub(crate) struct FileBody {
    open: Arc<Open>,
    range: Range<u64>,
    reading: Option<JoinHandle<io::Result<Bytes>>>,
}

struct Open {
    path: PathBuf,
    file: File,
    metadata: Metadata,
}

impl FileBody {
    pub(crate) fn new(path: PathBuf, file: File, metadata: Metadata, range: Range<u64>) -> Self {
        Self { open: Arc::new(Open { path, file, metadata }), range, reading: None }
    }

    pub(super) fn path(&self) -> &Path {
        &self.open.path
    }

    pub(super) fn range(&self) -> Range<u64> {
        self.range.clone()
    }

    pub(super) fn poll_chunk(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Bytes, Error>>> {
        if self.range.is_empty() {
            return Poll::Ready(None);
        }
        let reading = self.reading.get_or_insert_with(|| {
            let (open, range) = (self.open.clone(), self.range.clone());
            spawn_blocking(move || open.read(range))
        });
        let read = ready!(Pin::new(reading).poll(cx));
        self.reading = None;
        let chunk = read??;
        self.range.start += chunk.len() as u64;
        Poll::Ready(Some(Ok(chunk)))
    }
}

impl Open {
    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        let mut chunk = vec![0; CHUNK.min(range.end - range.start) as usize];
        (&self.file).seek(SeekFrom::Start(range.start))?;
        (&self.file).read_exact(&mut chunk)?;
        let now = self.file.metadata()?;
        if now.len() != self.metadata.len() || now.modified().ok() != self.metadata.modified().ok()
        {
            return Err(io::Error::other(format!(
                "{} changed while it was sent",
                self.path.display()
            )));
        }
        Ok(chunk.into())
    }
}
