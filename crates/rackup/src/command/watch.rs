//! Noticing that files have changed, for `--watch`.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tokio::task::spawn_blocking;

const INTERVAL: Duration = Duration::from_millis(200);

/// Some files as they were at one time.
#[derive(Default, PartialEq)]
pub(super) struct Stamps(Vec<Stamp>);

#[derive(PartialEq)]
struct Stamp {
    path: PathBuf,
    /// Where the path's folder really is, which tells apart releases that share the file.
    folder: Option<PathBuf>,
    /// The inode, size and time of change, if it is a file.
    file: Option<(u64, u64, i64, i64)>,
}

impl Stamp {
    fn of(path: &Path) -> Self {
        let metadata = path.metadata().ok();
        let is_folder = metadata.as_ref().is_some_and(|it| it.is_dir());
        let folder = if is_folder { Some(path) } else { path.parent() };
        let file = metadata.filter(|_| !is_folder);
        Self {
            path: path.into(),
            folder: folder.and_then(|folder| folder.canonicalize().ok()),
            file: file.map(|file| (file.ino(), file.len(), file.ctime(), file.ctime_nsec())),
        }
    }
}

impl Stamps {
    /// Adds a file, or a folder, of which only the place counts.
    pub(super) fn add(&mut self, path: &Path) {
        self.0.push(Stamp::of(path));
    }

    pub(super) fn reread(&self) -> Self {
        Self(self.0.iter().map(|stamp| Stamp::of(&stamp.path)).collect())
    }

    /// Completes when a file has changed and then stopped changing, since editors save in steps.
    pub(super) async fn changed(self: Arc<Self>) {
        let mut previous = self.clone();
        loop {
            tokio::time::sleep(INTERVAL).await;
            let files = self.clone();
            let Ok(now) = spawn_blocking(move || files.reread()).await else { continue };
            if now != *self && now == *previous {
                return;
            }
            previous = now.into();
        }
    }
}
