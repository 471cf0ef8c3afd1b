//! The `Forwarded` header of RFC 7239.

use std::iter;
use std::net::IpAddr;

use http::header::FORWARDED;
use http::uri::Scheme;

use super::{Host, Trust, parse_forwarded_host, parse_ip, parse_scheme};
use crate::Env;

/// What the outermost trusted proxies saw.
#[derive(Default)]
pub(super) struct Forwarded<'a> {
    pub(super) ip: Option<IpAddr>,
    pub(super) scheme: Option<Scheme>,
    pub(super) host: Option<Host<'a>>,
}

/// Goes back through the elements for as long as a trusted proxy wrote them.
pub(super) fn read<'a>(env: &'a Env, trust: &Trust) -> Forwarded<'a> {
    let mut seen = Forwarded::default();
    for element in env.lines_backwards(&FORWARDED).flat_map(|line| split_backwards(line, b',')) {
        let node = value(element, "for").unwrap_or_default();
        let ip = parse_ip(node);
        seen.ip = ip.or(seen.ip);
        seen.scheme = value(element, "proto").and_then(parse_scheme).or(seen.scheme);
        seen.host = value(element, "host").and_then(parse_forwarded_host).or(seen.host);
        if !trust.admits_node(node, ip) {
            break;
        }
    }
    seen
}

/// The value of one pair. Backslashes are not undone, since no address, host or scheme has one.
fn value<'a>(element: &'a [u8], name: &str) -> Option<&'a str> {
    split_backwards(element, b';').find_map(|pair| {
        let (key, value) = str::from_utf8(pair).ok()?.split_once('=')?;
        key.trim_ascii().eq_ignore_ascii_case(name).then(|| value.trim_ascii().trim_matches('"'))
    })
}

/// Splits outside quotes. It starts from the end, so that a quote which a client left open cannot
/// swallow what a proxy appended.
fn split_backwards(mut rest: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> {
    let items = iter::from_fn(move || {
        if rest.is_empty() {
            return None;
        }
        let mut quoted = false;
        let found = (0..rest.len()).rfind(|&at| {
            if rest[at] == b'"' && !(quoted && rest[..at].ends_with(b"\\")) {
                quoted = !quoted;
            }
            rest[at] == separator && !quoted
        });
        let item = &rest[found.map_or(0, |at| at + 1)..];
        rest = &rest[..found.unwrap_or(0)];
        Some(item.trim_ascii())
    });
    items.filter(|item| !item.is_empty())
}
