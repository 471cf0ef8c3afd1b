//! Sending a folder to its URL with a slash, against which the links in its index resolve.

use percent_encoding::utf8_percent_encode;

use crate::path::escape::NOT_IN_FILE_URL;
use crate::path::segments;
use crate::{Env, Method, Response, StatusCode, redirect};

/// If the client sent a slash and a layer took it off, a redirect would only come back here.
pub(super) fn may_redirect(env: &Env) -> bool {
    matches!(*env.method(), Method::GET | Method::HEAD) && !env.uri().path().ends_with('/')
}

pub(super) fn is_mount_without_slash(env: &Env) -> bool {
    env.path_info().is_empty() && !env.path().is_empty() && !env.path().ends_with('/')
}

pub(super) fn redirect_to_folder(env: &Env, folder: &str) -> Response {
    let folder = utf8_percent_encode(folder, NOT_IN_FILE_URL).to_string();
    // Empty segments are left out, since `//` at the start would name another host.
    let segments = segments(env.script_name()).chain(segments(&folder));
    let mut location = segments.fold(String::from("/"), |path, segment| path + segment + "/");
    if !env.query_string().is_empty() {
        location.extend(["?", env.query_string()]);
    }
    let (_, headers, body) = redirect(location);
    (StatusCode::MOVED_PERMANENTLY, headers, body)
}
