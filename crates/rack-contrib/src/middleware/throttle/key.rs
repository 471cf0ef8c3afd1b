//! Whom a request is counted for.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use rack::Env;
use rack::internal::debug_fields;
use sha2::{Digest, Sha256};

#[derive(Hash)]
pub(super) enum Key {
    Address(IpAddr),
    Given(String),
    /// No address is known, as on a Unix socket without forwarded headers.
    Unknown,
}

type Function = dyn Fn(&Env) -> Option<String> + Send + Sync;

#[derive(Default)]
pub(super) struct KeySource(Option<Box<Function>>);

impl KeySource {
    pub(super) fn new(function: impl Fn(&Env) -> Option<String> + Send + Sync + 'static) -> Self {
        Self(Some(Box::new(function)))
    }

    pub(super) fn of(&self, env: &Env) -> Key {
        if let Some(key) = self.0.as_ref().and_then(|function| function(env)) {
            return Key::Given(key);
        }
        match env.ip().map(|ip| ip.to_canonical()) {
            // One subscriber has a whole /64 to choose from.
            Some(IpAddr::V6(ip)) => Key::Address(Ipv6Addr::from(ip.to_bits() >> 64 << 64).into()),
            Some(ip) => Key::Address(ip),
            None => Key::Unknown,
        }
    }
}

debug_fields!(KeySource);

/// As it stands in Redis. A given key may be long or secret, so it is hashed.
impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Address(ip) => write!(f, "ip:{ip}"),
            Self::Given(key) => {
                write!(f, "key:{}", BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(key)))
            }
            Self::Unknown => f.write_str("unknown"),
        }
    }
}
