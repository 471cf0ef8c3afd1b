//! Where a request came from and where it was sent, behind trusted proxies.

#[cfg(feature = "parsers")]
pub(super) mod bracketed;
mod forwarded;
pub(crate) mod origin;
pub(crate) mod trust;
mod x_forwarded;

use std::net::{IpAddr, Ipv6Addr};

use http::HeaderName;
use http::header::HOST;
use http::uri::Scheme;

use self::trust::Trust;
use crate::Env;
use crate::env::{default_port, split_authority};

impl Env {
    /// Whether the [`peer`](Self::peer) is a proxy whose forwarded headers count. See
    /// [`TrustedProxies`](crate::TrustedProxies).
    pub fn peer_is_trusted(&self) -> bool {
        self.trust().is_some()
    }

    /// The client's address: the nearest one, going back through the forwarded headers, that is not
    /// a trusted proxy. `None` if there is none, as on a bare Unix socket.
    pub fn ip(&self) -> Option<IpAddr> {
        let forwarded = self.trust().and_then(|trust| {
            if trust.forwarded {
                forwarded::read(self, trust).ip
            } else {
                x_forwarded::ip(self, trust)
            }
        });
        forwarded.or_else(|| self.peer().ip())
    }

    /// The scheme that the client used.
    pub fn scheme(&self) -> Scheme {
        let forwarded = self.trust().and_then(|trust| {
            if trust.forwarded {
                forwarded::read(self, trust).scheme
            } else {
                x_forwarded::scheme(self)
            }
        });
        forwarded.unwrap_or_else(|| self.url_scheme().clone())
    }

    /// The host that the client asked for, without the port. An IPv6 address keeps its brackets.
    ///
    /// It is well formed, but the client chooses it.
    pub fn host(&self) -> &str {
        self.requested_host().map_or_else(|| self.server_name(), |(host, _)| host)
    }

    /// The port that the client asked for.
    pub fn port(&self) -> u16 {
        let requested = self.requested_host();
        let by_header =
            || self.trust().filter(|trust| !trust.forwarded).and_then(|_| x_forwarded::port(self));
        match requested.and_then(|(_, port)| port).or_else(by_header) {
            Some(port) => port,
            None if requested.is_some() => default_port(&self.scheme()),
            None => self.server_port(),
        }
    }

    /// The host, and the port unless it is the scheme's default: `example.com:8080`.
    pub fn authority(&self) -> String {
        match self.port() {
            port if port == default_port(&self.scheme()) => self.host().into(),
            port => format!("{}:{port}", self.host()),
        }
    }

    /// The scheme and the authority: `https://example.com`.
    pub fn base_url(&self) -> String {
        format!("{}://{}", self.scheme(), self.authority())
    }

    /// The whole URL, with its path and query.
    pub fn url(&self) -> String {
        let mut url = self.base_url();
        // The targets of `OPTIONS *` and `CONNECT` are no paths.
        if self.path().starts_with('/') {
            url.push_str(self.path());
        }
        if !self.query_string().is_empty() {
            url.extend(["?", self.query_string()]);
        }
        url
    }

    /// The rules in force, if they trust the peer.
    fn trust(&self) -> Option<&Trust> {
        Some(Trust::of(self)).filter(|trust| trust.admits(self.peer()))
    }

    fn requested_host(&self) -> Option<Host<'_>> {
        let forwarded = self.trust().and_then(|trust| {
            if trust.forwarded {
                forwarded::read(self, trust).host
            } else {
                x_forwarded::host(self)
            }
        });
        match forwarded {
            #[cfg(feature = "parsers")]
            Some((name, port)) if name.contains(':') && !name.starts_with('[') => {
                Some((self.parsed().bracketed.get(name), port))
            }
            Some(host) => Some(host),
            None => parse_host(self.header(HOST)?),
        }
    }

    /// The lines of a header, last first. Proxies append, so that is nearest first.
    fn lines_backwards(&self, name: &HeaderName) -> impl Iterator<Item = &[u8]> + use<'_> {
        self.headers().get_all(name).into_iter().rev().map(|line| line.as_bytes())
    }
}

/// A name, and a port if one was given.
type Host<'a> = (&'a str, Option<u16>);

fn parse_host(text: &str) -> Option<Host<'_>> {
    split_authority(text).filter(|(name, _)| !name.is_empty())
}

/// Some proxies leave the brackets off an IPv6 address, which then has no port. Only the parsers
/// have a place on the env to keep it with brackets.
fn parse_forwarded_host(text: &str) -> Option<Host<'_>> {
    let is_bare = || cfg!(feature = "parsers") && text.parse::<Ipv6Addr>().is_ok();
    parse_host(text).or_else(|| is_bare().then_some((text, None)))
}

/// Some proxies give the scheme of a WebSocket handshake as `ws` or `wss`.
fn parse_scheme(text: &str) -> Option<Scheme> {
    let among = |names: [&str; 2]| names.iter().any(|name| text.eq_ignore_ascii_case(name));
    if among(["https", "wss"]) {
        Some(Scheme::HTTPS)
    } else {
        among(["http", "ws"]).then_some(Scheme::HTTP)
    }
}

/// An address, with or without brackets and a port.
fn parse_ip(text: &str) -> Option<IpAddr> {
    let ip = text.parse().ok().or_else(|| match text.strip_prefix('[') {
        Some(rest) => rest.split_once(']')?.0.parse::<Ipv6Addr>().ok().map(IpAddr::V6),
        None => text.split_once(':')?.0.parse().ok().map(IpAddr::V4),
    });
    ip.map(|ip| ip.to_canonical())
}
