//! Which peers are proxies whose forwarded headers count.

use std::net::IpAddr;
use std::sync::Arc;

use ipnet::IpNet;

use crate::handler::Peer;
use crate::{Env, Error, HeaderName, Result};

#[derive(Clone, Debug, Default)]
pub(crate) struct Trust {
    loopback: bool,
    private: bool,
    unix: bool,
    networks: Vec<IpNet>,
    /// Whether they set `Forwarded`, and not `X-Forwarded-*`.
    pub(crate) forwarded: bool,
}

/// The rules where no `TrustedProxies` says otherwise.
pub(crate) static LOCAL: Trust =
    Trust { loopback: true, private: true, unix: true, networks: Vec::new(), forwarded: false };

impl Trust {
    pub(crate) fn new(proxies: impl IntoIterator<Item: AsRef<str>>) -> Result<Self> {
        let mut trust = Self::default();
        for proxy in proxies {
            match proxy.as_ref() {
                "loopback" => trust.loopback = true,
                "private" => trust.private = true,
                "unix" => trust.unix = true,
                other => trust.networks.push(parse_network(other)?),
            }
        }
        Ok(trust)
    }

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
        (self.loopback && ip.is_loopback())
            || (self.private && is_private(ip))
            || self.networks.iter().any(|network| network.contains(&ip))
    }
}

/// Whether an app in another process may believe this forwarded header. A proxy sets one family of
/// them and lets a client's others through, so those must not contradict [`Env::ip`] and its kin.
pub fn proxy_vouches_for(env: &Env, name: &HeaderName) -> bool {
    env.trust().is_some_and(|trust| match name.as_str() {
        "forwarded" => trust.forwarded,
        "x-forwarded-for" | "x-forwarded-host" | "x-forwarded-port" | "x-forwarded-proto" => {
            !trust.forwarded
        }
        // Rack and Rails rank these above the usual ones.
        "client-ip" | "x-forwarded-scheme" | "x-forwarded-ssl" => false,
        _ => true,
    })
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

/// Whether an address is in a range for private networks.
pub fn is_private(ip: IpAddr) -> bool {
    match ip {
        IpAddr::V4(ip) => ip.is_private(),
        IpAddr::V6(ip) => ip.is_unique_local(),
    }
}
