//! A folder, and what may be served from it.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};
use std::{fs, thread};

use tokio::task::spawn_blocking;

use super::cache::Cache;
use super::entry::Entry;
use crate::body::file::{Data, DiskFile};
use crate::body::part::Sealed;
use crate::body::stamp::Stamp;
use crate::macros::debug_fields;
use crate::path::name::has_dotfile;
use crate::{Error, Result};

/// The longest time between two updates of the clock that stamps files.
const TICK: Duration = Duration::from_millis(10);

/// How many times a file that keeps changing is read before the request fails.
const ATTEMPTS: usize = 5;

#[derive(Clone)]
pub(crate) struct Root {
    /// Not canonical: a root that is a link to the current release follows each deployment.
    path: Arc<Path>,
    dotfiles: bool,
    follow_symlinks: bool,
    cache: Arc<Cache>,
}

impl Root {
    pub(crate) fn new(path: &Path) -> Self {
        let path = std::path::absolute(Path::new(".").join(path)).unwrap_or_else(|_| path.into());
        Self {
            path: path.into(),
            dotfiles: false,
            follow_symlinks: false,
            cache: Cache::new().into(),
        }
    }

    /// The same rules for another folder.
    pub(crate) fn at(self, path: &Path) -> Self {
        Self::new(path).dotfiles(self.dotfiles).follow_symlinks(self.follow_symlinks)
    }

    // Clones share the cache, so one with other rules needs its own.
    pub(crate) fn dotfiles(self, dotfiles: bool) -> Self {
        Self { dotfiles, cache: Cache::new().into(), ..self }
    }

    pub(crate) fn follow_symlinks(self, follow_symlinks: bool) -> Self {
        Self { follow_symlinks, cache: Cache::new().into(), ..self }
    }

    /// The file of this name, if there is one that may be served.
    pub(crate) async fn open(&self, name: &str) -> Result<Option<Arc<Entry>>> {
        match self.cache.get(name) {
            Some(entry) => Ok(Some(entry)),
            None => self.off_thread(name, Self::load).await,
        }
    }

    /// Whether there is no file of this name. It blocks briefly, so use it only beside a file that
    /// was just looked up, whose folder the kernel has cached.
    pub(crate) fn is_missing(&self, name: &str) -> bool {
        !self.path.join(name).exists()
    }

    /// Takes out of `names` some that are no file, neither as they are nor with one of `endings`.
    /// That takes one trip to another thread at most, where opening takes one for each.
    pub(crate) async fn weed(
        &self,
        mut names: Vec<String>,
        endings: &'static [&'static str],
    ) -> Result<Vec<String>> {
        let keep_files = move |root: &Self, mut names: Vec<String>| {
            let is_file = |name: &str| match fs::metadata(root.path.join(name)) {
                Ok(metadata) => metadata.is_file(),
                Err(error) => !means_absent(&error),
            };
            names.retain(|name| {
                is_file(name) || endings.iter().any(|end| is_file(&[name, *end].concat()))
            });
            names
        };
        names.retain(|name| !self.hides(name));
        match names.iter().position(|name| self.cache.contains(name)) {
            // Those before it lie beside a file that is in use, so the kernel knows of them.
            Some(cached) => {
                let rest = names.split_off(cached);
                Ok(keep_files(self, names).into_iter().chain(rest).collect())
            }
            None if names.len() < 2 => Ok(names),
            None => {
                let root = self.clone();
                Ok(spawn_blocking(move || keep_files(&root, names)).await?)
            }
        }
    }

    /// Runs `work` where it may block. A file that is missing or forbidden is `None`. Other trouble,
    /// such as running out of descriptors, is a 500, so that no cache remembers the file as missing.
    pub(crate) async fn off_thread<T: Send + 'static>(
        &self,
        name: &str,
        work: fn(&Self, &str) -> io::Result<T>,
    ) -> Result<Option<T>> {
        let root = self.clone();
        let owned = name.to_owned();
        match spawn_blocking(move || work(&root, &owned)).await? {
            Ok(found) => Ok(Some(found)),
            Err(error) if means_absent(&error) => Ok(None),
            Err(error) => {
                Err(Error::from(error).context(format!("cannot read {:?}", self.path.join(name))))
            }
        }
    }

    pub(crate) fn hides(&self, name: &str) -> bool {
        !self.dotfiles && has_dotfile(name)
    }

    /// The real path of `name`, and the folders between it and the root. If one of those became a
    /// link, the file might no longer be inside the root.
    pub(crate) fn resolve(&self, name: &str) -> io::Result<(PathBuf, Vec<PathBuf>)> {
        if self.hides(name) {
            return Err(ErrorKind::NotFound.into());
        }
        let real = self.path.join(name).canonicalize()?;
        if self.follow_symlinks {
            return Ok((real, Vec::new()));
        }
        let root = self.path.canonicalize()?;
        let depth = real.strip_prefix(root).or(Err(ErrorKind::NotFound))?.components().count();
        let folders = real.ancestors().take(depth).skip(1).map(PathBuf::from).collect();
        Ok((real, folders))
    }

    fn load(&self, name: &str) -> io::Result<Arc<Entry>> {
        let now = SystemTime::now();
        let (real, folders) = self.resolve(name)?;
        if !fs::symlink_metadata(&real)?.is_file() {
            return Err(ErrorKind::NotFound.into());
        }
        let (data, stamp) = self.read(&real, now)?;
        let is_settled = stamp.is_settled(now);
        let path = self.path.join(name);
        let entry = Arc::new(Entry::new(name, path, data, stamp, is_settled, folders));
        // A link may have been put on the path since it was resolved.
        if !entry.is_in_place() || fs::symlink_metadata(&real)?.is_symlink() {
            return Err(ErrorKind::NotFound.into());
        }
        if entry.is_in_memory() && is_settled {
            self.cache.insert(name, entry.clone());
        }
        Ok(entry)
    }

    /// One version of a file: in memory if there is room, and else open on the disk.
    fn read(&self, real: &Path, now: SystemTime) -> io::Result<(Data, Stamp)> {
        let mut attempts = 1..ATTEMPTS;
        loop {
            let disk = DiskFile::open(real)?;
            let stamp = Stamp::of(&disk.metadata);
            if !stamp.is_settled(now) {
                // A write in the same tick as the last one would leave the times as they are.
                thread::sleep(TICK);
            }
            let Some(room) = self.cache.reserve(stamp.size) else {
                return Ok((Data::Disk(disk.into()), stamp));
            };
            match disk.read(0..stamp.size) {
                Err(_) if attempts.next().is_some() => {}
                read => return Ok((Data::Memory(room.fill(read?), Sealed::default()), stamp)),
            }
        }
    }
}

fn means_absent(error: &io::Error) -> bool {
    use ErrorKind::*;
    #[cfg(unix)]
    if error.raw_os_error() == Some(rustix::io::Errno::LOOP.raw_os_error()) {
        return true;
    }
    matches!(
        error.kind(),
        NotFound | NotADirectory | PermissionDenied | InvalidFilename | InvalidInput
    )
}

debug_fields!(Root, path);

/// The working directory.
impl Default for Root {
    fn default() -> Self {
        Self::new(Path::new(""))
    }
}
