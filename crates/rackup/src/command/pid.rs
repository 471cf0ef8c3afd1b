//! The pid file, for `-P`.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use rustix::io::Errno;
use rustix::process::{Pid, getpid, test_kill_process};

use crate::language::problem::Problem;

/// A file that holds this process's id, and is removed on drop.
pub(super) struct PidFile {
    path: PathBuf,
    /// Locked, so that of two servers that start at once only one wins.
    file: File,
}

impl PidFile {
    pub(super) fn claim(path: &Path) -> Result<Self, Problem> {
        let name = path.display();
        let failure = |error| Problem::new(format!("cannot write the pid file {name}: {error}"));
        let file = File::options().read(true).write(true).create(true).truncate(false).open(path);
        let file = file.map_err(failure)?;
        if !file.metadata().map_err(failure)?.is_file() {
            return Err(failure(io::Error::other("it is not a regular file")));
        }
        let locked = matches!(file.try_lock(), Err(TryLockError::WouldBlock));

        let mut old = Vec::new();
        (&file).take(64).read_to_end(&mut old).map_err(failure)?;
        let old = String::from_utf8_lossy(old.trim_ascii());
        let pid = old.parse().ok().filter(|pid| *pid > 0).and_then(Pid::from_raw);
        if locked || pid.is_some_and(is_another_process) {
            let problem =
                Problem::new(format!("a server is already running: {name} holds pid {old}"));
            return Err(problem.help("stop it, or remove the file if that process is no server"));
        }
        if pid.is_none() && !old.is_empty() {
            let problem = Problem::new(format!("{name} holds something other than a pid"));
            return Err(problem.help("name another file, or remove this one"));
        }

        let claimed = Self { path: path.into(), file };
        let line = format!("{}\n", std::process::id());
        let written =
            claimed.file.set_len(0).and_then(|()| claimed.file.write_all_at(line.as_bytes(), 0));
        written.map(|()| claimed).map_err(failure)
    }
}

/// A container gives its server the same id at every start, so a file with our own id is stale.
fn is_another_process(pid: Pid) -> bool {
    pid != getpid() && test_kill_process(pid) != Err(Errno::SRCH)
}

impl Drop for PidFile {
    fn drop(&mut self) {
        // A newer server may have replaced the file, so it is removed only if it is still ours.
        let identity =
            |file: io::Result<fs::Metadata>| file.ok().map(|file| (file.dev(), file.ino()));
        if identity(fs::metadata(&self.path)) == identity(self.file.metadata()) {
            let _ = fs::remove_file(&self.path);
        }
    }
}
