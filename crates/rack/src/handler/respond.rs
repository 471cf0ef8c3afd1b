//! The part of serving a request that is the same for every handler.

use std::mem;

use http::Version;
use http::header::{CONTENT_LENGTH, HOST, TRANSFER_ENCODING};

use super::Outgoing;
use super::refusal::log_refusal;
use crate::env::is_authority;
use crate::error::catch_panic_into;
use crate::response::allows_body;
use crate::{App, Body, Env, Error, HeaderMap, HeaderValue, Method, Response};

/// Runs one request through `app`, and returns a response that is safe to write as it is.
///
/// - A bad `host` header or request target is a 400 and a warning in the error stream, and the app
///   is not called.
/// - A panic is a 500, and so is a `content-length` that contradicts a body of known size.
/// - Responses to `HEAD`, and those with status 1xx, 204 or 304, lose their body. `HEAD` keeps the
///   length of `GET`.
/// - `transfer-encoding` is removed: framing is the handler's job.
///
/// The request finishes when the returned body is dropped, or when this future is.
pub async fn respond(app: &impl App, mut env: Env) -> http::Response<Outgoing> {
    let head = env.method() == Method::HEAD;
    let mut answer = None;
    match check_request(&env) {
        Ok(()) => catch_panic_into(app, &mut env, &mut answer).await,
        Err(problem) => answer = Some(refuse(&mut env, problem)),
    }
    env.close_input();
    let length = loop {
        match frame(answer.as_mut().expect("the call has ended"), head, &env) {
            Ok(length) => break length,
            Err(error) => answer = Some(env.fail(error)),
        }
    };
    let (status, headers, body) = answer.expect("the call has ended");
    let mut response = http::Response::new(Outgoing::new(env, status, body, length));
    *response.status_mut() = status;
    // The map that it replaces is empty, and has nothing to release.
    mem::forget(mem::replace(response.headers_mut(), headers));
    response
}

#[cold]
fn refuse(env: &mut Env, problem: &'static str) -> Response {
    let error = Error::bad_request(problem);
    log_refusal(env.errors(), env.peer(), Some(error.status()), problem);
    env.fail(error)
}

/// RFC 9112, section 3.2.
#[inline]
fn check_request(env: &Env) -> Result<(), &'static str> {
    match hosts(env.headers()) {
        (Some(host), None) if is_authority(host.as_bytes()) => {}
        (Some(_), None) => return Err("the host header is not a valid host and port"),
        (Some(_), Some(_)) => return Err("the request has more than one host header"),
        (None, _) if env.version() >= Version::HTTP_11 => {
            return Err("the request has no host header");
        }
        (None, _) => {}
    }
    let valid = match env.path().as_bytes() {
        [b'/', ..] => true,
        b"*" => env.method() == Method::OPTIONS,
        _ => env.method() == Method::CONNECT,
    };
    if valid { Ok(()) } else { Err("the request target is not a path") }
}

/// The first two `host` headers.
#[inline]
fn hosts(headers: &HeaderMap) -> (Option<&HeaderValue>, Option<&HeaderValue>) {
    // Most clients send `host` first and repeat no header. Then no lookup is needed.
    match headers.iter().next() {
        Some((name, host)) if name == HOST && headers.len() == headers.keys_len() => {
            (Some(host), None)
        }
        _ => {
            let mut hosts = headers.get_all(HOST).into_iter();
            (hosts.next(), hosts.next())
        }
    }
}

/// Makes the headers and the body agree, and gives the number of bytes that the body must yield.
#[inline]
fn frame(
    (status, headers, body): &mut Response,
    head: bool,
    env: &Env,
) -> Result<Option<u64>, Error> {
    let declared = if mentions_framing(headers) { take_framing(headers)? } else { None };
    let tunnel = status.is_success() && env.method() == Method::CONNECT;
    if !allows_body(*status) || tunnel {
        if status.is_informational() && status.as_u16() != 101 {
            return Err(Error::internal(format!("{status} cannot be the final status")));
        }
        headers.remove(CONTENT_LENGTH);
        *body = Body::empty();
        return Ok(Some(0));
    }
    let size = body.size();
    if head {
        if let (None, Some(size)) = (declared, size) {
            headers.insert(CONTENT_LENGTH, size.into());
        }
        *body = Body::empty();
        return Ok(Some(0));
    }
    match (declared, size) {
        (Some(declared), Some(size)) if declared != size => Err(Error::internal(format!(
            "content-length is {declared}, but the body has {size} bytes"
        ))),
        _ => Ok(declared.or(size)),
    }
}

/// For the headers of most responses, a scan is cheaper than two lookups.
#[inline]
fn mentions_framing(headers: &HeaderMap) -> bool {
    headers.keys_len() > 16
        || headers.keys().any(|name| name == CONTENT_LENGTH || name == TRANSFER_ENCODING)
}

fn take_framing(headers: &mut HeaderMap) -> Result<Option<u64>, Error> {
    headers.remove(TRANSFER_ENCODING);
    declared_length(headers)
}

/// The `content-length`, which must be one number if it is there.
pub(crate) fn declared_length(headers: &HeaderMap) -> Result<Option<u64>, Error> {
    let mut values = headers.get_all(CONTENT_LENGTH).into_iter();
    let Some(value) = values.next() else { return Ok(None) };
    let digits = value.to_str().ok().filter(|text| !text.starts_with('+'));
    match (digits.and_then(|digits| digits.parse().ok()), values.next()) {
        (Some(length), None) => Ok(Some(length)),
        _ => Err(Error::internal(format!("content-length must be one number, not {value:?}"))),
    }
}
