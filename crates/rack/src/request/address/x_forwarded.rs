//! The `X-Forwarded-*` headers.

use std::net::IpAddr;

use http::HeaderName;
use http::uri::Scheme;

use super::{Host, Trust, parse_forwarded_host, parse_ip, parse_scheme};
use crate::Env;

static FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
static HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
static PORT: HeaderName = HeaderName::from_static("x-forwarded-port");
static PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");
static SCHEME: HeaderName = HeaderName::from_static("x-forwarded-scheme");
static SSL: HeaderName = HeaderName::from_static("x-forwarded-ssl");

pub(super) fn ip(env: &Env, trust: &Trust) -> Option<IpAddr> {
    let mut client = None;
    for node in nearest_first(env, &FOR) {
        let ip = parse_ip(node);
        client = ip.or(client);
        if !trust.admits_node(node, ip) {
            break;
        }
    }
    client
}

pub(super) fn scheme(env: &Env) -> Option<Scheme> {
    let named = |name| parse_scheme(nearest(env, name)?);
    let by_flag = || nearest(env, &SSL)?.eq_ignore_ascii_case("on").then_some(Scheme::HTTPS);
    named(&PROTO).or_else(|| named(&SCHEME)).or_else(by_flag)
}

pub(super) fn host(env: &Env) -> Option<Host<'_>> {
    parse_forwarded_host(nearest(env, &HOST)?)
}

pub(super) fn port(env: &Env) -> Option<u16> {
    nearest(env, &PORT)?.parse().ok()
}

fn nearest<'a>(env: &'a Env, name: &HeaderName) -> Option<&'a str> {
    nearest_first(env, name).next()
}

/// Each item is decoded alone, so that a client's bytes cannot spoil what a proxy appended.
fn nearest_first<'a>(env: &'a Env, name: &HeaderName) -> impl Iterator<Item = &'a str> + use<'a> {
    env.lines_backwards(name)
        .flat_map(|line| line.rsplit(|byte| matches!(byte, b',' | b' ' | b'\t')))
        .filter(|item| !item.is_empty())
        .map(|item| str::from_utf8(item).unwrap_or_default())
}
