//! Where a log's bytes go.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use crate::error::lock;

/// A full pipe makes room a page at a time, and Linux never mixes a write of this size with others.
const PIECE: usize = 4096;
/// The pause before another try at a full stream that was inherited in non-blocking mode.
const RETRY: Duration = Duration::from_millis(2);

/// Clones share the writer.
#[derive(Clone)]
pub(super) struct Sink {
    writer: Arc<Mutex<Box<dyn Write + Send>>>,
    /// A regular file, which depends on no reader.
    pub(super) is_file: bool,
}

impl Sink {
    pub(super) fn new(writer: impl Write + Send + 'static) -> Self {
        Self { writer: Arc::new(Mutex::new(Box::new(writer))), is_file: false }
    }

    #[cfg(unix)]
    pub(super) fn stream(stream: impl Write + std::os::fd::AsFd + Send + 'static) -> Self {
        use rustix::fs::{FileType, fstat};
        let is_file = fstat(&stream).is_ok_and(|it| FileType::from_raw_mode(it.st_mode).is_file());
        Self { is_file, ..Self::new(stream) }
    }

    #[cfg(not(unix))]
    pub(super) fn stream(stream: impl Write + Send + 'static) -> Self {
        Self::new(stream)
    }

    pub(super) fn file(path: &Path) -> io::Result<Self> {
        open(path).map(Self::stream).map_err(|error| {
            io::Error::new(error.kind(), format!("cannot open the log {}: {error}", path.display()))
        })
    }

    /// Writes whole lines. What has a reader gets a few at a time, so that the calls of `moved`
    /// tell a slow reader from one that has stopped.
    pub(super) fn write(&self, mut lines: &[u8], moved: impl Fn()) -> io::Result<()> {
        let mut writer = lock(&self.writer);
        while !lines.is_empty() {
            let piece = if self.is_file { lines } else { first_piece(lines) };
            match patiently(|| writer.write(piece))? {
                0 => return Err(ErrorKind::WriteZero.into()),
                written => lines = &lines[written..],
            }
            moved();
        }
        patiently(|| writer.flush())
    }
}

/// The lines that fit in [`PIECE`] bytes, or else the first one.
fn first_piece(lines: &[u8]) -> &[u8] {
    let is_end = |byte: &u8| *byte == b'\n';
    let last = lines[..lines.len().min(PIECE)].iter().rposition(is_end);
    last.or_else(|| lines.iter().position(is_end)).map_or(lines, |end| &lines[..=end])
}

fn patiently<T>(mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match attempt() {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if error.kind() == ErrorKind::WouldBlock => thread::sleep(RETRY),
            result => return result,
        }
    }
}

/// A FIFO is opened for reading as well, so that it needs no reader and keeps its lines for the one
/// to come. That holds even if it has a reader now, which may be only the log that this replaces.
#[cfg(unix)]
fn open(path: &Path) -> io::Result<File> {
    use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};

    use rustix::fs::{OFlags, fcntl_setfl};

    let mut options = File::options();
    options.create(true).append(true).custom_flags(OFlags::NONBLOCK.bits().cast_signed());
    let is_fifo = path.metadata().is_ok_and(|it| it.file_type().is_fifo());
    let file = match options.clone().read(is_fifo).open(path) {
        Err(error) if is_fifo && error.kind() == ErrorKind::PermissionDenied => {
            options.open(path)?
        }
        opened => opened?,
    };
    // If the file stays non-blocking, writes are tried again.
    let _ = fcntl_setfl(&file, OFlags::APPEND);
    Ok(file)
}

#[cfg(not(unix))]
fn open(path: &Path) -> io::Result<File> {
    File::options().create(true).append(true).open(path)
}
