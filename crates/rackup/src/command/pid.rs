//! The pid file, for `-P`.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use rustix::fs::{Access, access};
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
        let failure = |error| unwritable(path, error);
        let file = File::options().read(true).write(true).create(true).truncate(false).open(path);
        let file = file.map_err(failure)?;
        let locked = matches!(file.try_lock(), Err(TryLockError::WouldBlock));
        let old = read_pid(path, &file)?;
        if locked || old.is_some_and(is_another_process) {
            let old =
                old.map_or("no pid yet".into(), |pid| format!("pid {}", pid.as_raw_nonzero()));
            let problem = Problem::new(format!(
                "a server is already running: {} holds {old}",
                path.display()
            ));
            return Err(problem.help("stop it, or remove the file if that process is no server"));
        }

        // A reload may change the working directory.
        let claimed = Self { path: std::path::absolute(path).map_err(failure)?, file };
        let line = format!("{}\n", std::process::id());
        let written =
            claimed.file.set_len(0).and_then(|()| claimed.file.write_all_at(line.as_bytes(), 0));
        written.map(|()| claimed).map_err(failure)
    }

    /// Finds what would stop a claim, and changes nothing. A running server is no fault, since the
    /// check may precede its reload or restart.
    pub(super) fn check(path: &Path) -> Result<(), Problem> {
        match File::options().read(true).write(true).open(path) {
            Ok(file) => read_pid(path, &file).map(drop),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                access(path.with_file_name("."), Access::WRITE_OK | Access::EXEC_OK)
                    .map_err(|error| unwritable(path, error.into()))
            }
            Err(error) => Err(unwritable(path, error)),
        }
    }
}

/// The id in the file, unless it is empty.
fn read_pid(path: &Path, file: &File) -> Result<Option<Pid>, Problem> {
    let failure = |error| unwritable(path, error);
    if !file.metadata().map_err(failure)?.is_file() {
        return Err(failure(io::Error::other("it is not a regular file")));
    }
    let mut text = Vec::new();
    file.take(64).read_to_end(&mut text).map_err(failure)?;
    let text = String::from_utf8_lossy(text.trim_ascii());
    let pid = text.parse().ok().filter(|pid| *pid > 0).and_then(Pid::from_raw);
    if pid.is_none() && !text.is_empty() {
        let problem = Problem::new(format!("{} holds something other than a pid", path.display()));
        return Err(problem.help("name another file, or remove this one"));
    }
    Ok(pid)
}

fn unwritable(path: &Path, error: io::Error) -> Problem {
    Problem::new(format!("cannot write the pid file {}: {error}", path.display()))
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
