//! Where Redis is, and how to reach it.

use std::path::Path;

use rack::{Error, Result};
use redis::{ConnectionAddr, ConnectionInfo};

use crate::net::tls::{Name, Roots};

#[derive(Clone)]
pub(super) struct Server {
    pub(super) info: ConnectionInfo,
    pub(super) tls: Option<(Name, Roots)>,
}

impl Server {
    /// No message quotes the URL, since it may hold a password.
    pub(super) fn parse(url: &str) -> Result<Self> {
        let refuse = || {
            Error::internal(
                "expected a Redis URL such as redis://:password@host:6379/0, rediss://… for TLS, \
                 or unix:///path",
            )
        };
        let mut url = redis::parse_redis_url(url).ok_or_else(refuse)?;
        let is_secure = matches!(url.scheme(), "rediss" | "valkeys");
        let is_ours = is_secure && cfg!(feature = "tls") && url.fragment().is_none();
        // The `redis` crate takes TLS only if the program has turned that on there.
        if !is_ours && let Ok(info) = url.as_str().parse() {
            return Ok(Self { info, tls: None });
        }
        if !is_secure {
            return Err(refuse());
        }
        if url.fragment().is_some() {
            return Err(Error::internal(
                "a Redis URL takes no `#insecure` or other fragment: the certificate is always \
                 verified, so give its CA in `redis_ca`",
            ));
        }
        url.set_scheme("redis").map_err(|()| refuse())?;
        let info: ConnectionInfo = url.as_str().parse().map_err(|_| refuse())?;
        let ConnectionAddr::Tcp(host, _) = info.addr() else { return Err(refuse()) };
        Ok(Self { tls: Some((Name::new(host)?, Roots::default())), info })
    }

    pub(super) fn trust(&mut self, ca: &Path) -> Result<()> {
        let trusted = Roots::from_file(ca)?;
        let Some((_, roots)) = &mut self.tls else {
            return Err(Error::internal(
                "a CA file needs a rediss:// URL, and this one has no TLS",
            ));
        };
        *roots = trusted;
        Ok(())
    }
}
