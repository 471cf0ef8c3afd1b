//! Which headers cross the proxy, and which it adds.

use std::time::Duration;

use http::header::{
    CONNECTION, CONTENT_LENGTH, CONTENT_TYPE, EXPECT, HOST, PROXY_AUTHENTICATE,
    PROXY_AUTHORIZATION, TE, TRAILER, TRANSFER_ENCODING, UPGRADE, VIA,
};
use http::{Method, Version};
use rack::internal::{describes_client, members, poses_as_another, rivals_x_forwarded};
use rack::{Body, Env, Error, HeaderMap, HeaderName, HeaderValue, StatusCode};

use super::bad_gateway;
use super::upstream::mount;

static KEEP_ALIVE: HeaderName = HeaderName::from_static("keep-alive");

/// RFC 9110, section 7.6.1.
static HOP_BY_HOP: [HeaderName; 9] = [
    CONNECTION,
    HeaderName::from_static("keep-alive"),
    PROXY_AUTHENTICATE,
    PROXY_AUTHORIZATION,
    HeaderName::from_static("proxy-connection"),
    TE,
    TRAILER,
    TRANSFER_ENCODING,
    UPGRADE,
];

/// A request that has passed this many of our proxies is going in circles.
const MAX_HOPS: usize = 10;

/// The fields that a header map can hold, less those that the proxy adds.
const MAX_FIELDS: usize = 10_000;

pub(super) fn drop_hop_by_hop(headers: &mut HeaderMap) {
    if headers.contains_key(TRANSFER_ENCODING) {
        headers.remove(CONTENT_LENGTH);
    }
    let named = members(headers, CONNECTION).filter_map(|name| HeaderName::from_bytes(name).ok());
    let named: Vec<_> = named.filter(|name| name != HOST && name != CONTENT_LENGTH).collect();
    for name in HOP_BY_HOP.iter().chain(&named) {
        headers.remove(name);
    }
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
    if members(env.headers(), TRANSFER_ENCODING).any(|name| !name.eq_ignore_ascii_case(b"chunked"))
    {
        let message = "the proxy passes on no transfer coding but chunked";
        return Err(Error::new(StatusCode::NOT_IMPLEMENTED, message));
    }
    let mut headers = rack::new_headers();
    let trusted = env.peer_is_trusted();
    for (name, value) in env.headers().iter().filter(|(name, _)| is_forwarded(name, trusted)) {
        headers.append(name, value.clone());
    }
    drop_hop_by_hop(&mut headers);
    frame(&mut headers, env.method(), body);
    add_forwarded(&mut headers, env)?;
    add_via(&mut headers, env.version())?;
    Ok(headers)
}

fn is_forwarded(name: &HeaderName, trusted: bool) -> bool {
    // The handler has dealt with `expect`, and no sender may contradict what the proxy sets.
    let ours = name == EXPECT || rivals_x_forwarded(name);
    !poses_as_another(name) && !ours && (trusted || !describes_client(name))
}

/// Describes the body as it is now. A layer may have changed it, so the client's length is not used.
fn frame(headers: &mut HeaderMap, method: &Method, body: &Body) {
    let declared = headers.remove(CONTENT_LENGTH).is_some();
    let size = if http_body::Body::is_end_stream(body) { Some(0) } else { body.size() };
    match size {
        Some(0) if !declared && !matches!(*method, Method::POST | Method::PUT | Method::PATCH) => {}
        Some(size) => drop(headers.insert(CONTENT_LENGTH, size.into())),
        // Without it hyper would leave out the body of a GET.
        None => drop(headers.insert(TRANSFER_ENCODING, HeaderValue::from_static("chunked"))),
    }
}

/// Sends only addresses that the env has verified, so the upstream may trust the first or the last.
fn add_forwarded(headers: &mut HeaderMap, env: &Env) -> Result<(), Error> {
    let addresses = match (env.ip(), env.peer().ip()) {
        (Some(client), Some(peer)) if client != peer => format!("{client}, {peer}"),
        (Some(client), _) => client.to_string(),
        (None, _) => "unknown".into(),
    };
    headers.insert("x-forwarded-for", addresses.try_into()?);
    headers.insert("x-forwarded-proto", env.scheme().as_str().try_into()?);
    headers.insert("x-forwarded-host", env.authority().try_into()?);
    headers.insert("x-forwarded-port", env.port().into());
    if !mount(env).is_empty() {
        headers.insert("x-forwarded-prefix", mount(env).try_into()?);
    }
    Ok(())
}

fn add_via(headers: &mut HeaderMap, version: Version) -> Result<(), Error> {
    if members(headers, VIA).filter(|hop| hop.ends_with(b" rack")).count() >= MAX_HOPS {
        let message =
            format!("the request has passed {MAX_HOPS} proxies: is this one its own upstream?");
        return Err(Error::new(StatusCode::LOOP_DETECTED, message));
    }
    let hop = match version {
        Version::HTTP_10 => "1.0 rack",
        Version::HTTP_2 => "2 rack",
        _ => "1.1 rack",
    };
    headers.append(VIA, HeaderValue::from_static(hop));
    Ok(())
}
