//! The headers with which a request goes on.

use http::header::{CONTENT_LENGTH, MAX_FORWARDS, TRANSFER_ENCODING, VIA};
use http::{Method, Version};
use rack::internal::{
    HopFields, describes_client, line_members, poses_as_another, rivals_x_forwarded,
};
use rack::{Body, Env, Error, HeaderMap, HeaderName, HeaderValue, StatusCode};

use super::forwarded;

/// A request that has passed this many of our proxies is going in circles.
const MAX_HOPS: usize = 10;

/// The fields that a header map can hold, less those that the proxy adds.
const MAX_FIELDS: usize = 10_000;

/// RFC 9110, section 7.6.1.
pub(super) fn is_hop_by_hop(name: &str) -> bool {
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

/// The headers with which `env`'s request, whose body is `body`, goes on.
pub(super) fn for_upstream(env: &Env, body: &Body) -> Result<HeaderMap, Error> {
    if env.headers().len() > MAX_FIELDS {
        let message = format!("the request has more than {MAX_FIELDS} headers");
        return Err(Error::new(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE, message));
    }
    let mut headers = rack::new_headers();
    let hop_fields = HopFields::of(env);
    let (mut is_declared, mut hops) = (false, 0);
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
            "via" => hops += own_hops(value),
            _ => {}
        }
        headers.append(name, value.clone());
    }
    if let Some(left @ 1..) = forwards_left(env) {
        headers.insert(MAX_FORWARDS, (left - 1).into());
    }
    frame(&mut headers, env.method(), body, is_declared);
    forwarded::add(&mut headers, env)?;
    add_via(&mut headers, env.version(), hops)?;
    Ok(headers)
}

fn is_plainly_chunked(line: &HeaderValue) -> bool {
    line_members(line.as_bytes()).all(|name| name.eq_ignore_ascii_case(b"chunked"))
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

fn own_hops(via: &HeaderValue) -> usize {
    line_members(via.as_bytes()).filter(|hop| hop.ends_with(b" rack")).count()
}

fn add_via(headers: &mut HeaderMap, version: Version, hops: usize) -> Result<(), Error> {
    if hops >= MAX_HOPS {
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
