use std::sync::Arc;

use crate::request::address::trust::{LOCAL, Trust};
use crate::{App, Env, Middleware, Response, Result};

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
pub struct TrustedProxies(Arc<Trust>);

impl TrustedProxies {
    /// Trusts these proxies and no others.
    ///
    /// # Errors
    ///
    /// If an entry is not an address, a network, `loopback`, `private` or `unix`.
    pub fn new(proxies: impl IntoIterator<Item: AsRef<str>>) -> Result<Self> {
        Ok(Self(Trust::new(proxies)?.into()))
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

#[cfg(feature = "serde")]
crate::macros::from_options! {
    TrustedProxies(proxies: Option<Vec<String>>, #[serde(default)] forwarded: bool) {
        Ok(proxies.map(Self::new).transpose()?.unwrap_or_default().forwarded(forwarded))
    }
}
