//! Which headers cross the proxy, and which it adds.

use std::time::Duration;

use http::header::{
    CONNECTION, CONTENT_LENGTH, CONTENT_TYPE, MAX_FORWARDS, TRANSFER_ENCODING, VIA,
};
use http::{Method, Version};
use rack::internal::{HopFields, describes_client, members, poses_as_another, rivals_x_forwarded};
use rack::{Body, Env, Error, HeaderMap, HeaderName, HeaderValue, StatusCode};

use super::{bad_gateway, forwarded};

static KEEP_ALIVE: HeaderName = HeaderName::from_static("keep-alive");

/// A request that has passed this many of our proxies is going in circles.
const MAX_HOPS: usize = 10;

/// The fields that a header map can hold, less those that the proxy adds.
const MAX_FIELDS: usize = 10_000;

/// RFC 9110, section 7.6.1.
fn is_hop_by_hop(name: &str) -> bool {
    matches!(
        name,
        "connection"
            | "keep-alive"
            | "proxy-authenticate"
            | "proxy-authorization"
            | "proxy-connection"
            | "te"
            | "trailer"
            | "transfer-encoding"
            | "upgrade"
    )
}

/// Drops what the upstream meant for the proxy alone.
pub(super) fn for_client(headers: &mut HeaderMap) {
    let named = members(headers, CONNECTION)
        .filter(|name| !name.eq_ignore_ascii_case(b"keep-alive"))
        .filter_map(|name| HeaderName::from_bytes(name).ok());
    for name in named.filter(|name| name != CONTENT_LENGTH).collect::<Vec<_>>() {
        headers.remove(name);
    }
    // Some Ruby servers repeat the status as a header, which no app may do.
    let is_unwanted =
        |name: &&HeaderName| is_hop_by_hop(name.as_str()) || name.as_str() == "status";
    while let Some(name) = headers.keys().find(is_unwanted).cloned() {
        if name == TRANSFER_ENCODING {
            headers.remove(CONTENT_LENGTH);
        }
        headers.remove(name);
    }
}

/// Whether `content-length` is one number. An upstream may repeat it.
pub(super) fn has_plain_length(headers: &HeaderMap) -> bool {
    let mut lengths = headers.get_all(CONTENT_LENGTH).into_iter();
    lengths.next().is_some_and(|length| length.as_bytes().iter().all(u8::is_ascii_digit))
        && lengths.next().is_none()
}

/// Refuses a response whose body is in a transfer coding that the proxy does not undo. It never
/// offers one in `te`, and the client would take the coded bytes for the content.
pub(super) fn check_coding(headers: &HeaderMap) -> Result<(), Error> {
    let lines = headers.get_all(TRANSFER_ENCODING).into_iter();
    let codings = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b','));
    let mut codings = codings.map(<[u8]>::trim_ascii).rev().peekable();
    codings.next_if(|last| last.eq_ignore_ascii_case(b"chunked"));
    match codings.find(|name| !name.is_empty() && !name.eq_ignore_ascii_case(b"identity")) {
        Some(name) => Err(bad_gateway(format!(
            "the response has the transfer coding \"{}\", and the proxy undoes only a final chunked",
            name.escape_ascii()
        ))),
        None => Ok(()),
    }
}

/// After how long the upstream says that it closes an idle connection: `keep-alive: timeout=5`.
pub(super) fn idle_timeout(headers: &HeaderMap) -> Option<Duration> {
    members(headers, &KEEP_ALIVE).find_map(|parameter| {
        let (name, value) = str::from_utf8(parameter).ok()?.split_once('=')?;
        let seconds = value.trim().trim_matches('"').parse().ok()?;
        name.trim().eq_ignore_ascii_case("timeout").then(|| Duration::from_secs(seconds))
    })
}

/// For a status that has no content. Many servers describe some anyway, which Lint refuses.
pub(super) fn drop_content(headers: &mut HeaderMap) {
    headers.remove(CONTENT_LENGTH);
    headers.remove(CONTENT_TYPE);
}

/// The headers with which `env`'s request, whose body is `body`, goes on.
pub(super) fn for_upstream(env: &Env, body: &Body) -> Result<HeaderMap, Error> {
    if env.headers().len() > MAX_FIELDS {
        let message = format!("the request has more than {MAX_FIELDS} headers");
        return Err(Error::new(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE, message));
    }
    let mut headers = rack::new_headers();
    let hop_fields = HopFields::of(env);
    let mut is_declared = false;
    for (name, value) in env.headers() {
        match name.as_str() {
            "host" => {}
            "content-length" => {
                is_declared = true;
                continue;
            }
            "transfer-encoding" if !is_plainly_chunked(value) => {
                let message = "the proxy passes on no transfer coding but chunked";
                return Err(Error::new(StatusCode::NOT_IMPLEMENTED, message));
            }
            _ if !is_forwarded(name, env) || hop_fields.contains(name, value) => continue,
            _ => {}
        }
        headers.append(name, value.clone());
    }
    if let Some(left @ 1..) = forwards_left(env) {
        headers.insert(MAX_FORWARDS, (left - 1).into());
    }
    frame(&mut headers, env.method(), body, is_declared);
    forwarded::add(&mut headers, env)?;
    add_via(&mut headers, env.version())?;
    Ok(headers)
}

fn is_plainly_chunked(line: &HeaderValue) -> bool {
    let mut codings = line.as_bytes().split(|&byte| byte == b',').map(<[u8]>::trim_ascii);
    codings.all(|name| name.is_empty() || name.eq_ignore_ascii_case(b"chunked"))
}

/// How many more proxies a request may pass (RFC 9110, section 7.6.2).
pub(super) fn forwards_left(env: &Env) -> Option<u64> {
    let is_counted = matches!(*env.method(), Method::OPTIONS | Method::TRACE);
    is_counted.then(|| env.header(MAX_FORWARDS)?.parse().ok())?
}

fn is_forwarded(name: &HeaderName, env: &Env) -> bool {
    // The handler has dealt with `expect`, and no sender may contradict what the proxy sets.
    let is_barred = is_hop_by_hop(name.as_str()) || name.as_str() == "expect";
    let may_describe_client = || !rivals_x_forwarded(name) && env.peer_is_trusted();
    !is_barred && !poses_as_another(name) && (!describes_client(name) || may_describe_client())
}

/// Describes the body as it is now. A layer may have changed it, so the client's length is not used.
fn frame(headers: &mut HeaderMap, method: &Method, body: &Body, is_declared: bool) {
    let size = if http_body::Body::is_end_stream(body) { Some(0) } else { body.size() };
    let is_expected = is_declared || matches!(*method, Method::POST | Method::PUT | Method::PATCH);
    match size {
        Some(0) if !is_expected => {}
        Some(size) => drop(headers.insert(CONTENT_LENGTH, size.into())),
        // Without it hyper would leave out the body of a GET.
        None => drop(headers.insert(TRANSFER_ENCODING, HeaderValue::from_static("chunked"))),
    }
}

fn add_via(headers: &mut HeaderMap, version: Version) -> Result<(), Error> {
    if members(headers, VIA).filter(|hop| hop.ends_with(b" rack")).count() >= MAX_HOPS {
        let message =
            format!("the request has passed {MAX_HOPS} proxies: is this one its own upstream?");
        return Err(Error::new(StatusCode::LOOP_DETECTED, message));
    }
    let hop = match version {
        Version::HTTP_10 => const { HeaderValue::from_static("1.0 rack") },
        Version::HTTP_2 => const { HeaderValue::from_static("2 rack") },
        _ => const { HeaderValue::from_static("1.1 rack") },
    };
    headers.append(VIA, hop);
    Ok(())
}
