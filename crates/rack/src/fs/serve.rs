//! The response for a file: methods, preconditions and ranges.

use http::header::{
    ACCEPT_RANGES, ALLOW, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, ETAG,
    IF_MATCH, IF_RANGE, IF_UNMODIFIED_SINCE, LAST_MODIFIED, RANGE,
};

use super::byteranges::{content_range, multipart};
use super::entry::Entry;
use super::range;
use crate::headers::list::tags;
use crate::headers::validators::{date, is_fresh};
use crate::response::not_modified::not_modified;
use crate::response::{decline, plain};
use crate::{
    Body, Env, HeaderMap, HeaderName, HeaderValue, Method, Response, Result, StatusCode,
    new_headers,
};

const METHODS: HeaderValue = HeaderValue::from_static("GET, HEAD, OPTIONS");

/// The answer to any method but `GET` and `HEAD`.
pub(crate) fn answer_other_method(env: &Env) -> Option<Response> {
    let mut response = match *env.method() {
        Method::GET | Method::HEAD => return None,
        Method::OPTIONS => (StatusCode::OK, new_headers(), Body::empty()),
        _ => refuse(StatusCode::METHOD_NOT_ALLOWED),
    };
    response.1.insert(ALLOW, METHODS);
    Some(response)
}

/// Whether the method is one that files answer.
pub(crate) fn is_file_method(env: &Env) -> bool {
    matches!(*env.method(), Method::GET | Method::HEAD | Method::OPTIONS)
}

/// A refusal that says only its status, and lets a router try its next app.
pub(crate) fn refuse(status: StatusCode) -> Response {
    decline(status, format!("{}\n", status.canonical_reason().unwrap_or_default()))
}

/// The headers of a 200, except `content-length`.
pub(crate) fn file_headers(entry: &Entry, content_type: Option<&HeaderValue>) -> HeaderMap {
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
pub(crate) fn serve(env: &Env, entry: &Entry, headers: HeaderMap) -> Result<Response> {
    if let Some(response) = answer_other_method(env) {
        return Ok(response);
    }
    if env.headers().keys().any(is_condition_or_range) {
        return serve_conditional(env, entry, headers);
    }
    Ok(whole(entry, headers))
}

/// One pass over a request's names is cheaper than looking up each precondition.
fn is_condition_or_range(name: &HeaderName) -> bool {
    name == RANGE || name.as_str().starts_with("if-")
}

fn whole(entry: &Entry, mut headers: HeaderMap) -> Response {
    headers.insert(CONTENT_LENGTH, entry.content_length.clone());
    (StatusCode::OK, headers, entry.body(0..entry.size()))
}

/// Preconditions and ranges, in the order of RFC 9110, section 13.2.2.
fn serve_conditional(env: &Env, entry: &Entry, mut headers: HeaderMap) -> Result<Response> {
    if !meets_preconditions(env, &headers) {
        return Ok(plain(StatusCode::PRECONDITION_FAILED, "the file has changed\n"));
    }
    if is_fresh(env.headers(), &headers) {
        return Ok(not_modified(env, headers, |headers| whole(entry, headers)));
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
fn meets_preconditions(env: &Env, headers: &HeaderMap) -> bool {
    if env.headers().contains_key(IF_MATCH) {
        return tags(env.headers(), IF_MATCH)
            .any(|tag| tag == b"*" || is_strong_match(tag, headers));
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
