//! What the upstream is told about the client.

use std::io::Write;
use std::net::IpAddr;

use http::uri::Scheme;
use rack::internal::{Origin, default_port};
use rack::{Bytes, Env, Error, HeaderMap, HeaderName, HeaderValue};

use super::upstream::mount;

static FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
static HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
static PORT: HeaderName = HeaderName::from_static("x-forwarded-port");
static PREFIX: HeaderName = HeaderName::from_static("x-forwarded-prefix");
static PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");

/// Sends only addresses that the env has verified, so the upstream may trust the first or the last.
pub(super) fn add(headers: &mut HeaderMap, env: &Env) -> Result<(), Error> {
    let Origin { ip, scheme, host, port } = Origin::of(env);
    // The values share one allocation: `addresses` `host` `:` `port`.
    let mut text = Vec::with_capacity(48 + host.len());
    match ip {
        Some(client) => push_address(&mut text, client),
        None => text.extend_from_slice(b"unknown"),
    }
    if let Some(peer) = env.peer().ip().filter(|peer| ip.is_some_and(|client| client != *peer)) {
        text.extend_from_slice(b", ");
        push_address(&mut text, peer);
    }
    let host_at = text.len();
    text.extend_from_slice(host.as_bytes());
    let colon_at = text.len();
    text.push(b':');
    text.extend_from_slice(itoa::Buffer::new().format(port).as_bytes());
    let host_end = if port == default_port(&scheme) { colon_at } else { text.len() };
    let text = Bytes::from(text);

    headers.insert(&FOR, HeaderValue::from_maybe_shared(text.slice(..host_at))?);
    headers.insert(&PROTO, scheme_value(&scheme)?);
    headers.insert(&HOST, HeaderValue::from_maybe_shared(text.slice(host_at..host_end))?);
    headers.insert(&PORT, HeaderValue::from_maybe_shared(text.slice(colon_at + 1..))?);
    if !env.script_name().is_empty()
        && let mount = mount(env)
        && !mount.is_empty()
    {
        headers.insert(&PREFIX, mount.try_into()?);
    }
    Ok(())
}

fn scheme_value(scheme: &Scheme) -> Result<HeaderValue, Error> {
    Ok(match scheme.as_str() {
        "http" => const { HeaderValue::from_static("http") },
        "https" => const { HeaderValue::from_static("https") },
        other => other.try_into()?,
    })
}

fn push_address(text: &mut Vec<u8>, address: IpAddr) {
    let IpAddr::V4(address) = address else { return drop(write!(text, "{address}")) };
    for octet in address.octets() {
        // Copying so few bytes through a call costs more than working them out.
        if octet >= 100 {
            text.push(b'0' + octet / 100);
        }
        if octet >= 10 {
            text.push(b'0' + octet / 10 % 10);
        }
        text.push(b'0' + octet % 10);
        text.push(b'.');
    }
    text.pop();
}
