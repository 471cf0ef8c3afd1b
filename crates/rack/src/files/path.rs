//! From a request's path to a name below a root.
//!
//! A *name* is a decoded path with no empty, `.` or `..` segment and no `/` at either end. Lookups,
//! prefixes and header rules all go by it, so they cannot disagree.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

use crate::StatusCode;

/// The name that a path info stands for: a 400 if no file can have it, a 403 if it climbs out.
pub(super) fn decode(path_info: &str) -> Result<Cow<'_, str>, StatusCode> {
    let decoded = percent_decode_str(path_info).decode_utf8().or(Err(StatusCode::BAD_REQUEST))?;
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
pub(super) fn clean(path: &str) -> Option<Cow<'_, str>> {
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
pub(super) fn configured(path: &str) -> Result<String, String> {
    clean(path).map(Cow::into_owned).ok_or_else(|| format!("{path:?} leaves the root"))
}

/// Whether `name` is `folder` or lies in it.
pub(super) fn is_within(name: &str, folder: &str) -> bool {
    let rest = name.strip_prefix(folder);
    folder.is_empty() || rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

pub(super) fn join(folder: &str, name: &str) -> String {
    if folder.is_empty() { name.into() } else { format!("{folder}/{name}") }
}

pub(super) fn has_dotfile(name: &str) -> bool {
    name.split('/').any(|segment| segment.starts_with('.') && segment != ".well-known")
}

/// The media type that the extension stands for.
pub(super) fn media_type(name: &str) -> Option<&'static str> {
    mime_guess::from_path(name).first_raw()
}
