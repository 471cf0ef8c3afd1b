//! Following the working directory to a new release.
//!
//! A process that starts in a link such as `current` is in the folder that the link led to then.
//! To follow the link, it has to know the link's path and enter it again.

use std::env;
use std::path::{Path, PathBuf};

use crate::language::problem::Problem;

/// The working directory, by the path that the operator knows it by.
pub(super) struct WorkingDirectory {
    /// Empty if it cannot be known.
    path: PathBuf,
    has_link: bool,
}

impl WorkingDirectory {
    /// A shell keeps that path in `PWD`. Without one, the path of `config` may lead through it.
    pub(super) fn find(config: &Path) -> Self {
        let real = env::current_dir().unwrap_or_default();
        let of_shell = env::var_os("PWD").map(PathBuf::from);
        let linked = of_shell.as_deref().into_iter().chain(config.ancestors()).find(|path| {
            path.is_absolute() && *path != real && path.canonicalize().is_ok_and(|it| it == real)
        });
        Self { has_link: linked.is_some(), path: linked.map_or(real, PathBuf::from) }
    }

    /// Empty if a plain folder was renamed, so that paths joined to it stay relative.
    pub(super) fn path(&self) -> &Path {
        if self.has_link || self.path.exists() { &self.path } else { Path::new("") }
    }

    /// Moves to the folder that the path leads to now.
    pub(super) fn enter(&self) -> Result<Visit, Problem> {
        let previous = env::current_dir().ok();
        match env::set_current_dir(&self.path) {
            // A plain folder may have been renamed, and is still the right one.
            Err(error) if self.has_link => {
                Err(Problem::new(format!("cannot enter {}: {error}", self.path.display())))
            }
            _ => Ok(Visit { previous }),
        }
    }
}

/// Goes back to the previous working directory on drop, unless it is told to stay.
pub(super) struct Visit {
    previous: Option<PathBuf>,
}

impl Visit {
    pub(super) fn stay(mut self) {
        self.previous = None;
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        if let Some(previous) = &self.previous {
            let _ = env::set_current_dir(previous);
        }
    }
}
