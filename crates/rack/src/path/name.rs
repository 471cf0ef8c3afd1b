//! From a request's path to a name below a root.
//!
//! A *name* is a decoded path with no empty, `.` or `..` segment and no `/` at either end. Lookups,
//! prefixes and header rules all go by it, so they cannot disagree. As in Rack, `%2F`
//! separates folders here.

use std::borrow::Cow;

use http::StatusCode;

use super::{below, decode_text};

/// The name that a path info stands for: a 400 if no file can have it, a 403 if it climbs out.
pub(crate) fn requested(path_info: &str) -> Result<Cow<'_, str>, StatusCode> {
    let decoded = decode_text(path_info).ok_or(StatusCode::BAD_REQUEST)?;
    if decoded.contains('\0') || (cfg!(windows) && decoded.contains(['\\', ':'])) {
        return Err(StatusCode::BAD_REQUEST);
    }
    match decoded {
        Cow::Borrowed(path) => clean(path),
        Cow::Owned(path) => clean(&path).map(|name| name.into_owned().into()),
    }
    .ok_or(StatusCode::FORBIDDEN)
}

/// The name of a path that is already decoded, unless it climbs out.
fn clean(path: &str) -> Option<Cow<'_, str>> {
    let path = path.trim_matches('/');
    if !path.split('/').any(|segment| matches!(segment, "" | "." | "..")) {
        return Some(path.into());
    }
    let mut kept = Vec::new();
    for segment in path.split('/') {
        match segment {
            "" | "." => {}
            ".." => drop(kept.pop()?),
            _ => kept.push(segment),
        }
    }
    Some(kept.join("/").into())
}

/// The name of a path in an option.
pub(crate) fn configured(path: &str) -> Result<String, String> {
    clean(path).map(Cow::into_owned).ok_or_else(|| format!("{path:?} leaves the root"))
}

/// Whether `name` is `folder` or lies in it.
pub(crate) fn is_within(name: &str, folder: &str) -> bool {
    folder.is_empty() || below(name, folder).is_some()
}

pub(crate) fn join(folder: &str, name: &str) -> String {
    if folder.is_empty() { name.into() } else { format!("{folder}/{name}") }
}

/// Whether a segment of `name` is hidden by its leading dot.
pub fn has_dotfile(name: &str) -> bool {
    name.split('/').any(|segment| segment.starts_with('.') && segment != ".well-known")
}
