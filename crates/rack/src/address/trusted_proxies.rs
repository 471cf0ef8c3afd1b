use std::net::IpAddr;
use std::sync::Arc;

use ipnet::IpNet;

use crate::handler::Peer;
use crate::{App, Env, Error, Middleware, Response, Result};

/// Says which peers are proxies, and which forwarded headers they set. [`Env::ip`],
/// [`Env::scheme`], [`Env::host`], [`Env::port`] and [`Env::url`] follow it.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::TrustedProxies::new(["loopback", "203.0.113.0/24"])?.forwarded(true));
/// # Ok::<(), rack::Error>(())
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `proxies` | `loopback`, `private`, `unix` | addresses, networks, and any of those three words; an empty list trusts no one |
/// | `forwarded` | `false` | read RFC 7239's `Forwarded` instead of `X-Forwarded-*` |
///
/// The defaults hold without this layer too. Place it outside every layer that asks for an address.
/// It stays in force until the request ends, so a logger outside it logs the same client.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize), serde(try_from = "Options"))]
pub struct TrustedProxies(Arc<Trust>);

#[derive(Clone, Debug, Default)]
pub(super) struct Trust {
    loopback: bool,
    private: bool,
    unix: bool,
    networks: Vec<IpNet>,
    pub(super) forwarded: bool,
}

static LOCAL: Trust =
    Trust { loopback: true, private: true, unix: true, networks: Vec::new(), forwarded: false };

impl TrustedProxies {
    /// Trusts these proxies and no others.
    ///
    /// # Errors
    ///
    /// If an entry is not an address, a network, `loopback`, `private` or `unix`.
    pub fn new(proxies: impl IntoIterator<Item: AsRef<str>>) -> Result<Self> {
        let mut trust = Trust::default();
        for proxy in proxies {
            match proxy.as_ref() {
                "loopback" => trust.loopback = true,
                "private" => trust.private = true,
                "unix" => trust.unix = true,
                other => trust.networks.push(parse_network(other)?),
            }
        }
        Ok(Self(Arc::new(trust)))
    }

    /// Reads `Forwarded` and ignores `X-Forwarded-*`. Only one family is ever read, because a proxy
    /// passes the other on from the client.
    #[must_use]
    pub fn forwarded(mut self, forwarded: bool) -> Self {
        Arc::make_mut(&mut self.0).forwarded = forwarded;
        self
    }
}

impl Default for TrustedProxies {
    fn default() -> Self {
        Self(Arc::new(LOCAL.clone()))
    }
}

impl Middleware for TrustedProxies {
    fn call(&self, env: &mut Env, next: &impl App) -> impl Future<Output = Response> + Send {
        env.extensions_mut().insert(self.0.clone());
        next.call(env)
    }
}

impl Trust {
    pub(super) fn of(env: &Env) -> &Self {
        env.extensions().get::<Arc<Self>>().map_or(&LOCAL, |trust| trust)
    }

    pub(super) fn admits(&self, peer: Peer) -> bool {
        peer.ip().map_or(self.unix && peer == Peer::Unix, |ip| self.admits_ip(ip))
    }

    /// Whether a hop named in a header is trusted. nginx names a Unix socket `unix:`.
    pub(super) fn admits_node(&self, node: &str, ip: Option<IpAddr>) -> bool {
        ip.map_or(self.unix && node == "unix:", |ip| self.admits_ip(ip))
    }

    fn admits_ip(&self, ip: IpAddr) -> bool {
        let private = match ip {
            IpAddr::V4(ip) => ip.is_private(),
            IpAddr::V6(ip) => ip.is_unique_local(),
        };
        (self.loopback && ip.is_loopback())
            || (self.private && private)
            || self.networks.iter().any(|network| network.contains(&ip))
    }
}

fn parse_network(text: &str) -> Result<IpNet> {
    let single = |_| text.parse().map(|ip: IpAddr| ip.to_canonical().into());
    text.parse().or_else(single).map_err(|_| {
        Error::internal(format!(
            "expected a proxy's address, a network such as \"10.0.0.0/8\", \"loopback\", \
             \"private\" or \"unix\", got {text:?}"
        ))
    })
}

#[cfg(feature = "serde")]
#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct Options {
    proxies: Option<Vec<String>>,
    #[serde(default)]
    forwarded: bool,
}

#[cfg(feature = "serde")]
impl TryFrom<Options> for TrustedProxies {
    type Error = Error;

    fn try_from(options: Options) -> Result<Self> {
        let proxies = options.proxies.map(Self::new).transpose()?;
        Ok(proxies.unwrap_or_default().forwarded(options.forwarded))
    }
}
