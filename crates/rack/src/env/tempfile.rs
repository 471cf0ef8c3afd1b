//! Temporary files that live as long as a request.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::{io, mem};

use tempfile::{NamedTempFile, TempPath};
use tokio::runtime::Handle;
use tokio::task::spawn_blocking;

use crate::Env;
use crate::error::lock;

/// Removing a file larger than this can take long enough to stall other requests.
const SLOW_TO_REMOVE: u64 = 4 * 1024 * 1024;

/// The temporary files of one request.
#[derive(Default)]
pub(super) struct Tempfiles {
    files: Vec<Tempfile>,
    dir: Option<PathBuf>,
    reap: bool,
}

impl Drop for Tempfiles {
    fn drop(&mut self) {
        if self.reap {
            self.files.iter().for_each(|file| file.0.remove());
        }
    }
}

impl Env {
    /// Creates a file that only this user can read, and that lasts until the response has
    /// finished. Returns its handle and the file, open for reading and writing.
    pub async fn tempfile(&mut self) -> io::Result<(Tempfile, File)> {
        let dir = self.tempfiles().dir.clone().unwrap_or_else(std::env::temp_dir);
        let create = move || NamedTempFile::with_prefix_in("rack-", dir);
        let (file, path) = spawn_blocking(create).await??.into_parts();
        let shared = Shared { path: path.to_path_buf(), guard: Mutex::new(Some(path)) };
        let handle = Tempfile(Arc::new(shared));
        self.tempfiles().files.push(handle.clone());
        Ok((handle, file))
    }

    /// Has the files removed with the env even if handles to them remain, and sets their `dir`.
    #[inline]
    pub(crate) fn reap_tempfiles(&mut self, dir: Option<&Path>) {
        self.0.reaps_tempfiles = true;
        if let Some(dir) = dir {
            self.tempfiles().dir = Some(dir.into());
        } else if let Some(extras) = &mut self.0.extras {
            extras.tempfiles.reap = true;
        }
    }

    fn tempfiles(&mut self) -> &mut Tempfiles {
        let reap = self.0.reaps_tempfiles;
        let tempfiles = &mut self.0.extras.get_or_insert_default().tempfiles;
        tempfiles.reap = reap;
        tempfiles
    }
}

/// A temporary file from [`Env::tempfile`]. Clones name the same file.
#[derive(Clone, Debug)]
pub struct Tempfile(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    path: PathBuf,
    /// Removes the file when dropped. `None` once the file is gone or kept.
    guard: Mutex<Option<TempPath>>,
}

impl Tempfile {
    /// Where the file is.
    pub fn path(&self) -> &Path {
        &self.0.path
    }

    /// Keeps the file by moving it to `to`, across file systems if need be. It replaces a file
    /// that is there. After an error the temporary file is as it was.
    pub async fn persist(&self, to: impl Into<PathBuf>) -> io::Result<()> {
        let shared = self.0.clone();
        let to = to.into();
        spawn_blocking(move || {
            // The lock is not held while copying, so that the reaper never waits for it.
            let gone = || io::Error::new(io::ErrorKind::NotFound, "the temporary file is gone");
            let Err(failed) =
                lock(&shared.guard).take().ok_or_else(gone).map(|path| path.persist(&to))?
            else {
                return Ok(());
            };
            let result = match failed.error.kind() {
                io::ErrorKind::CrossesDevices => copy_whole(&failed.path, &to),
                _ => Err(failed.error),
            };
            if result.is_err() {
                *lock(&shared.guard) = Some(failed.path);
            }
            result
        })
        .await?
    }
}

/// Copies so that `to` never holds a part of the file.
fn copy_whole(from: &Path, to: &Path) -> io::Result<()> {
    let mut copy = NamedTempFile::new_in(to.parent().unwrap_or(Path::new(".")))?;
    io::copy(&mut File::open(from)?, copy.as_file_mut())?;
    copy.persist(to)?;
    Ok(())
}

impl Shared {
    fn remove(&self) {
        let Some(path) = mem::take(&mut *lock(&self.guard)) else { return };
        if fs::metadata(&path).is_ok_and(|file| file.len() > SLOW_TO_REMOVE)
            && let Ok(runtime) = Handle::try_current()
        {
            runtime.spawn_blocking(|| drop(path));
        }
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        self.remove();
    }
}
