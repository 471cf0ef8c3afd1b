//! Noticing that files have changed, for `--watch`.

use std::collections::BTreeMap;
use std::fs::{self, Metadata};
use std::hash::{DefaultHasher, Hasher};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::spawn_blocking;

use super::sources;

const INTERVAL: Duration = Duration::from_millis(200);
const MAX_INTERVAL: Duration = Duration::from_secs(2);
/// Between those, a pause is this many times as long as a look took, so a large app costs little.
const REST: u32 = 20;

/// Some files as they were at one time.
#[derive(Default, PartialEq)]
pub(super) struct Stamps {
    files: Vec<Stamp>,
    /// The sources in each folder of Ruby.
    sources: BTreeMap<PathBuf, Sources>,
}

type Sources = BTreeMap<PathBuf, Source>;

/// A Ruby file. Only its text counts, since one that the app writes again at each boot, as Bundler
/// may with its lock file, would otherwise reload it for ever.
struct Source {
    version: Version,
    hash: u64,
}

impl PartialEq for Source {
    fn eq(&self, other: &Self) -> bool {
        self.hash == other.hash
    }
}

/// The sources in a folder. Those that have not been written since they were `known` are not read.
fn read_sources(folder: &Path, known: &Sources) -> Sources {
    let read = |path: PathBuf| {
        let version = Version::of(&path.metadata().ok().filter(Metadata::is_file)?);
        let hash = match known.get(&path) {
            Some(source) if source.version == version => source.hash,
            _ => {
                let mut hasher = DefaultHasher::new();
                hasher.write(&fs::read(&path).ok()?);
                hasher.finish()
            }
        };
        Some((path, Source { version, hash }))
    };
    sources::find(folder).into_iter().filter_map(read).collect()
}

/// The inode, size and time of change of a file.
#[derive(PartialEq)]
struct Version(u64, u64, i64, i64);

impl Version {
    fn of(file: &Metadata) -> Self {
        Self(file.ino(), file.len(), file.ctime(), file.ctime_nsec())
    }
}

#[derive(PartialEq)]
struct Stamp {
    path: PathBuf,
    /// Where the path's folder really is, which tells apart releases that share the file.
    folder: Option<PathBuf>,
    file: Option<Version>,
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
            file: file.as_ref().map(Version::of),
        }
    }
}

impl Stamps {
    /// Adds a file, or a folder, of which only the place counts.
    pub(super) fn add(&mut self, path: &Path) {
        self.files.push(Stamp::of(path));
    }

    /// Adds the Ruby sources that are in a folder, or come to be.
    pub(super) fn add_sources(&mut self, folder: &Path) {
        self.sources.entry(folder.into()).or_insert_with(|| read_sources(folder, &Sources::new()));
    }

    pub(super) fn reread(&self) -> Self {
        let mut now = Self::default();
        self.files.iter().for_each(|stamp| now.add(&stamp.path));
        for (folder, known) in &self.sources {
            now.sources.insert(folder.clone(), read_sources(folder, known));
        }
        now
    }

    /// Completes when a file has changed and then stopped changing, since editors save in steps.
    pub(super) async fn changed(self: Arc<Self>) {
        let mut previous = self.clone();
        let mut pause = INTERVAL;
        loop {
            tokio::time::sleep(pause).await;
            let start = Instant::now();
            let files = previous.clone();
            let Ok(now) = spawn_blocking(move || files.reread()).await else { continue };
            pause = (start.elapsed() * REST).clamp(INTERVAL, MAX_INTERVAL);
            if now != *self && now == *previous {
                return;
            }
            previous = now.into();
        }
    }
}
