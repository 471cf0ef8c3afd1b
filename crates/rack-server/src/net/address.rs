//! One place to listen on, as a URL names it.

use std::fmt::{self, Display};
use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::str::FromStr;

use rack::Error;
use serde::Deserialize;

const FORMS: &str = "tcp://HOST:PORT, ssl://HOST:PORT or unix://PATH";

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Address {
    pub(super) place: Place,
    pub(crate) is_tls: bool,
}

#[derive(Clone, Debug)]
pub(super) enum Place {
    /// An IPv6 address has no brackets here.
    Tcp { host: String, port: u16 },
    /// Without a `mode`, the file's permissions follow the umask.
    Unix { path: PathBuf, mode: Option<u32> },
}

impl Place {
    pub(super) fn tcp(host: &str, port: u16) -> Self {
        Self::Tcp { host: host.trim_start_matches('[').trim_end_matches(']').into(), port }
    }

    /// The IP addresses, of which a Unix socket has none. It may ask a name server, and so block.
    pub(super) fn resolve(&self) -> io::Result<Vec<SocketAddr>> {
        let mut addresses: Vec<SocketAddr> = match self {
            Self::Tcp { host, port } if host == "localhost" => {
                vec![(Ipv4Addr::LOCALHOST, *port).into(), (Ipv6Addr::LOCALHOST, *port).into()]
            }
            Self::Tcp { host, port } => (&**host, *port).to_socket_addrs()?.collect(),
            Self::Unix { .. } => Vec::new(),
        };
        addresses.sort();
        addresses.dedup();
        Ok(addresses)
    }

    pub(super) fn failure(&self, error: io::Error) -> Error {
        Error::from(error).context(format!("cannot listen on {self}"))
    }
}

impl Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp { host, port } => write!(f, "{}:{port}", url_host(host)),
            Self::Unix { path, .. } => path.display().fmt(f),
        }
    }
}

impl FromStr for Address {
    type Err = String;

    fn from_str(url: &str) -> Result<Self, String> {
        let wrong = |hint: &str| format!("expected {FORMS}, not {url:?}{hint}");
        let (scheme, rest) = url.split_once("://").ok_or_else(|| wrong(""))?;
        let (rest, query) = rest.split_once('?').map_or((rest, None), |(a, b)| (a, Some(b)));
        let place = match (scheme, query) {
            ("tcp" | "ssl", None) => parse_tcp(rest).ok_or_else(|| wrong(""))?,
            ("ssl", Some(_)) => {
                return Err(wrong("; certificates go in tls_cert, tls_key, tls_dir or acme"));
            }
            ("unix", _) if !rest.is_empty() => {
                let bad_mode = || wrong("; only permissions may follow the path, as in ?mode=660");
                let mode = query.map(|query| parse_mode(query).ok_or_else(bad_mode)).transpose()?;
                Place::Unix { path: rest.into(), mode }
            }
            _ => return Err(wrong("")),
        };
        Ok(Self { place, is_tls: scheme == "ssl" })
    }
}

impl TryFrom<String> for Address {
    type Error = String;

    fn try_from(url: String) -> Result<Self, String> {
        url.parse()
    }
}

fn parse_tcp(text: &str) -> Option<Place> {
    let (host, port) = text.strip_suffix('/').unwrap_or(text).rsplit_once(':')?;
    let is_host = match host.strip_prefix('[') {
        Some(rest) => rest.ends_with(']') && rest.contains(':'),
        None => !host.is_empty() && !host.contains([':', '/', '@', ']', ' ']),
    };
    let port = port.parse().ok().filter(|_| is_host && !port.starts_with('+'))?;
    Some(Place::tcp(host, port))
}

fn parse_mode(query: &str) -> Option<u32> {
    u32::from_str_radix(query.strip_prefix("mode=")?, 8).ok().filter(|mode| *mode <= 0o777)
}

/// `host` as a URL has it: an IPv6 address goes in brackets.
pub(crate) fn url_host(host: &str) -> String {
    if host.contains(':') && !host.starts_with('[') { format!("[{host}]") } else { host.to_owned() }
}
