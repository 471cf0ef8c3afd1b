//! The response for a file: methods, preconditions and ranges.

use http::header::*;

use super::byteranges::{content_range, multipart};
use super::entry::Entry;
use super::range;
use crate::middleware::validators::{date, is_fresh, listed_tags, not_modified};
use crate::response::plain;
use crate::{Body, Env, Method, Response, Result, StatusCode, new_headers};

const METHODS: HeaderValue = HeaderValue::from_static("GET, HEAD, OPTIONS");

/// The type of a file whose extension is unknown.
pub(super) const DEFAULT_MIME: HeaderValue = HeaderValue::from_static("text/plain");

/// The answer to any method but `GET` and `HEAD`.
pub(super) fn other_method(env: &Env) -> Option<Response> {
    let mut response = match *env.method() {
        Method::GET | Method::HEAD => return None,
        Method::OPTIONS => (StatusCode::OK, new_headers(), Body::empty()),
        _ => pass(StatusCode::METHOD_NOT_ALLOWED),
    };
    response.1.insert(ALLOW, METHODS);
    Some(response)
}

/// Whether the method is one that files answer.
pub(super) fn allows(env: &Env) -> bool {
    matches!(*env.method(), Method::GET | Method::HEAD | Method::OPTIONS)
}

/// A refusal that tells a router to try its next app.
pub(super) fn pass(status: StatusCode) -> Response {
    let mut response =
        plain(status, format!("{}\n", status.canonical_reason().unwrap_or_default()));
    response.1.insert("x-cascade", HeaderValue::from_static("pass"));
    response
}

/// The headers of a 200, but for the length.
pub(super) fn describe(entry: &Entry, content_type: Option<&HeaderValue>) -> HeaderMap {
    let mut headers = new_headers();
    if let Some(content_type) = content_type {
        headers.insert(CONTENT_TYPE, content_type.clone());
    }
    headers.insert(LAST_MODIFIED, entry.last_modified.clone());
    headers.insert(ETAG, entry.etag.clone());
    headers.insert(ACCEPT_RANGES, HeaderValue::from_static("bytes"));
    headers
}

/// Answers with a file that has these headers.
pub(super) fn serve(env: &Env, entry: &Entry, headers: HeaderMap) -> Result<Response> {
    if let Some(response) = other_method(env) {
        return Ok(response);
    }
    if env.headers().keys().any(asks_for_less) {
        return serve_less(env, entry, headers);
    }
    Ok(whole(entry, headers))
}

/// One pass over a request's names is cheaper than looking up each precondition.
fn asks_for_less(name: &HeaderName) -> bool {
    name == RANGE || name.as_str().starts_with("if-")
}

fn whole(entry: &Entry, mut headers: HeaderMap) -> Response {
    headers.insert(CONTENT_LENGTH, entry.content_length.clone());
    (StatusCode::OK, headers, entry.body(0..entry.size()))
}

/// Preconditions and ranges, in the order of RFC 9110, section 13.2.2.
fn serve_less(env: &Env, entry: &Entry, mut headers: HeaderMap) -> Result<Response> {
    if !is_expected(env, &headers) {
        return Ok(plain(StatusCode::PRECONDITION_FAILED, "the file has changed\n"));
    }
    if is_fresh(env, &headers) {
        return Ok(not_modified(headers));
    }
    let size = entry.size();
    let asked =
        env.header(RANGE).filter(|_| env.method() == Method::GET && may_resume(env, &headers));
    let ranges = asked.map(|header| range::parse(header, size, env.limits().max_ranges));
    let body = match ranges.transpose().as_ref().map(|ranges| ranges.as_deref().unwrap_or_default())
    {
        Err(problem) => {
            let mut response = plain(StatusCode::RANGE_NOT_SATISFIABLE, format!("{problem}\n"));
            response.1.insert(CONTENT_RANGE, format!("bytes */{size}").try_into()?);
            return Ok(response);
        }
        Ok([range]) => {
            headers.insert(CONTENT_RANGE, content_range(range, size).try_into()?);
            entry.body(range.clone())
        }
        // A client would take `content-encoding` to be that of the multipart body.
        Ok(ranges @ [_, _, ..]) if !headers.contains_key(CONTENT_ENCODING) => {
            let (content_type, body) = multipart(entry, ranges, headers.get(CONTENT_TYPE));
            headers.insert(CONTENT_TYPE, content_type.try_into()?);
            body
        }
        Ok(_) => return Ok(whole(entry, headers)),
    };
    headers.insert(CONTENT_LENGTH, body.size().unwrap_or_default().into());
    Ok((StatusCode::PARTIAL_CONTENT, headers, body))
}

/// `if-match` and `if-unmodified-since`.
fn is_expected(env: &Env, headers: &HeaderMap) -> bool {
    if env.headers().contains_key(IF_MATCH) {
        return listed_tags(env, IF_MATCH).any(|tag| tag == b"*" || is_strong_match(tag, headers));
    }
    date(env.headers(), IF_UNMODIFIED_SINCE)
        .is_none_or(|since| date(headers, LAST_MODIFIED).is_none_or(|changed| changed <= since))
}

/// `if-range`.
fn may_resume(env: &Env, headers: &HeaderMap) -> bool {
    env.headers().get(IF_RANGE).is_none_or(|theirs| match date(env.headers(), IF_RANGE) {
        None => is_strong_match(theirs.as_bytes(), headers),
        theirs => theirs == date(headers, LAST_MODIFIED),
    })
}

fn is_strong_match(tag: &[u8], headers: &HeaderMap) -> bool {
    !tag.starts_with(b"W/") && headers.get(ETAG).is_some_and(|ours| ours.as_bytes() == tag)
}
