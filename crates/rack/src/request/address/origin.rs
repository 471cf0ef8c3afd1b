//! All that is known of the client's side of a request, found in one go.

use std::net::IpAddr;

use http::header::{FORWARDED, HOST};
use http::uri::Scheme;

use super::parse_host;
use crate::Env;
use crate::env::default_port;

/// What the env's methods of the same names give.
#[derive(Debug)]
#[allow(missing_docs)]
pub struct Origin<'a> {
    pub ip: Option<IpAddr>,
    pub scheme: Scheme,
    pub host: &'a str,
    pub port: u16,
}

impl<'a> Origin<'a> {
    /// That of this request.
    pub fn of(env: &'a Env) -> Self {
        // Each method looks for several forwarded headers. One scan shows that there is none.
        let mut names = env.headers().keys();
        if !names.any(|name| name == FORWARDED || name.as_str().starts_with("x-forwarded-"))
            && let Some((host, port)) = env.header(HOST).and_then(parse_host)
        {
            let scheme = env.url_scheme().clone();
            let port = port.unwrap_or_else(|| default_port(&scheme));
            return Self { ip: env.peer().ip(), scheme, host, port };
        }
        Self { ip: env.ip(), scheme: env.scheme(), host: env.host(), port: env.port() }
    }
}
