//! The `rackup` command, as a user runs it.

mod daemon;
mod environments;
mod flags;
mod inspect;
mod signals;

use std::process::Command;

use end_to_end::{Process, Site};

const STOCK: &str = env!("CARGO_BIN_EXE_stock");
const EXTENDED: &str = env!("CARGO_BIN_EXE_extended");

/// A config that answers `text`.
fn saying(text: &str) -> String {
    format!("run proc {{ [200, {{}}, [\"{text}\"]] }}\n")
}

/// The exit code and all the output of a command that ends by itself.
#[track_caller]
fn outcome(command: &mut Command) -> (i32, String) {
    let mut process = Process::start(command);
    (process.wait().code().expect("an exit code"), process.output())
}

#[track_caller]
fn run(site: &Site, arguments: &[&str]) -> (i32, String) {
    outcome(site.command(STOCK).args(arguments))
}
