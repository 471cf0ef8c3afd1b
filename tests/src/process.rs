use std::fs;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use tempfile::NamedTempFile;

use crate::eventually;

/// The exit code and all the output of a command that ends by itself.
#[track_caller]
pub fn outcome(command: &mut Command) -> (i32, String) {
    let mut process = Process::start(command);
    (process.wait().code().expect("an exit code"), process.output())
}

/// A child process whose output is kept. Dropping it kills it and its children.
#[derive(Debug)]
pub struct Process {
    child: Child,
    output: NamedTempFile,
}

impl Process {
    /// Starts `command`.
    #[track_caller]
    pub fn start(command: &mut Command) -> Self {
        let output = NamedTempFile::new().unwrap();
        let file = || output.as_file().try_clone().unwrap();
        command.stdin(Stdio::null()).stdout(file()).stderr(file()).process_group(0);
        let child = command.spawn().unwrap_or_else(|error| {
            panic!(
                "cannot start {:?} (tests/with-programs installs it): {error}",
                command.get_program()
            )
        });
        Self { child, output }
    }

    /// Its standard output and error so far.
    pub fn output(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.output.path()).unwrap()).into_owned()
    }

    /// Waits until its output holds `text`.
    #[track_caller]
    pub fn wait_for(&self, text: &str) {
        eventually(&format!("the output holds {text:?}"), || self.output().contains(text));
    }

    /// Its process id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Sends it a signal.
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Whether it has not exited.
    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    /// Waits for it to exit.
    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        eventually("the process exits", || !self.is_running());
        self.child.wait().unwrap()
    }

    /// A memory figure in bytes, such as `VmHWM` (peak resident) or `RssAnon`. Linux only.
    pub fn memory(&self, field: &str) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.id())).unwrap();
        let value = status.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'));
        value.unwrap().trim().trim_end_matches(" kB").parse::<u64>().unwrap() * 1024
    }

    /// How many descriptors it has open. Linux only.
    pub fn descriptors(&self) -> usize {
        fs::read_dir(format!("/proc/{}/fd", self.id())).unwrap().count()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
        let _ = self.child.wait();
        if std::thread::panicking() {
            let output = self.output();
            let tail = output.floor_char_boundary(output.len().saturating_sub(4000));
            eprintln!("--- output of process {} ---\n{}", self.id(), &output[tail..]);
        }
    }
}
