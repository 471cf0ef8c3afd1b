//! Running in the background, for `-D`.
//!
//! A process with threads cannot fork safely, so the command starts itself again and waits until
//! the new process listens. Until then the two share standard error, where failures belong. The
//! daemon's standard input is a socket, on which it says that it is ready.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, parent_id};
use std::process::Command;
use std::{env, process};

use rustix::fs::{FileType, fstat};
use rustix::stdio::{dup2_stderr, dup2_stdin, dup2_stdout};

use super::terminal::Failure;

/// Marks the daemon. It holds the parent's id, so that a process which merely inherits the variable
/// does not take itself for the daemon.
const PARENT: &str = "RACKUP_DAEMON_PARENT";

pub(super) fn is_daemon() -> bool {
    env::var(PARENT).is_ok_and(|id| id == parent_id().to_string())
}

pub(super) fn start() -> Result<(), Failure> {
    let failure = |error| Failure::new(format_args!("cannot start the daemon: {error}"));
    let (mut ours, theirs) = UnixStream::pair().map_err(failure)?;
    let mut arguments = env::args_os();
    let mut daemon = Command::new(env::current_exe().map_err(failure)?)
        .arg0(arguments.next().unwrap_or_default())
        .args(arguments)
        .env(PARENT, process::id().to_string())
        .stdin(OwnedFd::from(theirs))
        .spawn()
        .map_err(failure)?;
    if ours.read_exact(&mut [0]).is_ok() {
        return Ok(());
    }
    match daemon.wait().map_err(failure)? {
        status if status.code() == Some(1) => Err(Failure::Reported),
        status => Err(Failure::new(format_args!("the daemon ended before it listened ({status})"))),
    }
}

/// Starts a session, out of reach of the terminal's signals.
pub(super) fn leave_terminal() {
    // It fails only for the leader of a process group, which a new child is not.
    let _ = rustix::process::setsid();
}

/// Tells the waiting parent that the server listens, and detaches the standard streams. Output to
/// a file continues; output to a terminal or a pipe goes to `/dev/null` from now on.
pub(super) fn announce_ready() {
    let _ = rustix::io::write(io::stdin(), b"\n");
    let Ok(null) = File::options().read(true).write(true).open("/dev/null") else { return };
    let _ = dup2_stdin(&null);
    if !is_file(io::stdout()) {
        let _ = dup2_stdout(&null);
    }
    if !is_file(io::stderr()) {
        let _ = dup2_stderr(&null);
    }
}

fn is_file(stream: impl AsFd) -> bool {
    fstat(stream).is_ok_and(|stat| FileType::from_raw_mode(stat.st_mode) == FileType::RegularFile)
}
