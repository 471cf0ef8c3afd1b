//! The env's path and query as a URI, and back.

use http::Uri;
use http::header::HOST;
use percent_encoding::{AsciiSet, utf8_percent_encode};

use crate::path::escape::NOT_IN_QUERY;
use crate::{Env, Error, HeaderValue, StatusCode};

/// What a rewrite may leave in a path that a URI cannot hold.
const NOT_IN_PATH: &AsciiSet = &NOT_IN_QUERY.add(b'?').add(b'`');

/// The request's URI, with the path info for its path.
pub(super) fn below_mount(env: &Env) -> Result<Uri, Error> {
    let uri = env.uri();
    let path = path_info(env);
    let query = env.query_string();
    if (uri.path() == path && uri.query().unwrap_or_default() == query) || uri.path().is_empty() {
        return Ok(uri.clone());
    }
    let mut target = utf8_percent_encode(path, NOT_IN_PATH).to_string();
    if !query.is_empty() {
        target.push('?');
        target.extend(utf8_percent_encode(query, NOT_IN_QUERY));
    }
    let mut parts = uri.clone().into_parts();
    let refuse = |error| Error::new(StatusCode::BAD_REQUEST, error).context("the request target");
    parts.path_and_query = Some(target.try_into().map_err(refuse)?);
    Ok(Uri::from_parts(parts)?)
}

/// Makes the env agree with a URI that tower may have changed.
pub(super) fn adopt(env: &mut Env, uri: &Uri) {
    if uri.path() != path_info(env) && !uri.path().is_empty() {
        env.set_path_info(uri.path());
    }
    let query = uri.query().unwrap_or_default();
    if query != env.query_string() {
        env.set_query_string(query);
    }
    if let Some(authority) = uri.authority().filter(|new| env.uri().authority() != Some(new))
        && let Ok(host) = HeaderValue::from_str(authority.as_str())
    {
        let _ = env.headers_mut().try_insert(HOST, host);
    }
}

/// A URI's path cannot be empty.
fn path_info(env: &Env) -> &str {
    Some(env.path_info()).filter(|path| !path.is_empty()).unwrap_or("/")
}
