//! Finding the sources of a Ruby app, for `--watch`.

use std::collections::VecDeque;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// How many names are looked at in one app's folder.
const MAX_NAMES: usize = 20_000;

/// Folders of an app that hold what it installs, builds or writes. Deeper down, as in `lib/log`,
/// these names are the app's own.
const NOT_SOURCES: [&str; 7] = ["coverage", "log", "public", "storage", "target", "tmp", "vendor"];

/// The Ruby files in `root`, the shallowest first. Links to folders are not followed.
pub(super) fn find(root: &Path) -> Vec<PathBuf> {
    let mut sources = Vec::new();
    let mut folders = VecDeque::from([root.to_owned()]);
    let mut names_left = MAX_NAMES;
    while let Some(folder) = folders.pop_front().filter(|_| names_left > 0) {
        for entry in fs::read_dir(&folder).into_iter().flatten().flatten().take(names_left) {
            names_left -= 1;
            let name = entry.file_name();
            let is_left_out = name.as_bytes().starts_with(b".")
                || name == "node_modules"
                || (folder == root && NOT_SOURCES.iter().any(|other| name == *other));
            match entry.file_type() {
                _ if is_left_out => {}
                Ok(kind) if kind.is_dir() => folders.push_back(entry.path()),
                _ if is_source(&name) => sources.push(entry.path()),
                _ => {}
            }
        }
    }
    sources
}

fn is_source(name: &OsStr) -> bool {
    matches!(name.as_bytes(), b"Gemfile" | b"Gemfile.lock" | [.., b'.', b'r', b'b' | b'u'])
}
