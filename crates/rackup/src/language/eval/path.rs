//! Paths as text, as Ruby's `File` computes them. Nothing here looks at a file.

use std::ffi::OsString;
use std::path::{self, Component, Path, PathBuf};

/// Makes `path` absolute and resolves `..`, without following symbolic links.
pub(super) fn expand(path: &Path) -> PathBuf {
    // Ruby keeps all the slashes that start a path, until a `..` leads back to them.
    let slashes = path.as_os_str().as_encoded_bytes().iter().take_while(|byte| **byte == b'/');
    let mut extra_slashes = slashes.count().saturating_sub(1);
    let mut expanded = PathBuf::new();
    for component in
        path::absolute(Path::new(".").join(path)).as_deref().unwrap_or(path).components()
    {
        if component != Component::ParentDir {
            expanded.push(component);
        } else if expanded.pop() && expanded.as_os_str() == "/" {
            extra_slashes = 0;
        }
    }
    let mut whole = OsString::from("/".repeat(extra_slashes));
    whole.push(expanded);
    whole.into()
}

pub(super) fn join(parts: &[&str]) -> String {
    let mut joined = String::new();
    for (index, part) in parts.iter().enumerate() {
        if index > 0 && part.starts_with('/') {
            joined.truncate(joined.trim_end_matches('/').len());
        } else if index > 0 && !joined.ends_with('/') {
            joined.push('/');
        }
        joined.push_str(part);
    }
    joined
}

pub(super) fn dirname(path: &str) -> &str {
    let extra_slashes = (path.len() - path.trim_start_matches('/').len()).saturating_sub(1);
    let path = &path[extra_slashes..];
    match path.trim_end_matches('/').rsplit_once('/').map(|(dir, _)| dir.trim_end_matches('/')) {
        Some(dir) if !dir.is_empty() => dir,
        _ if path.starts_with('/') => "/",
        _ => ".",
    }
}
