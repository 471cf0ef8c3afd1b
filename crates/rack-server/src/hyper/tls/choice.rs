//! Which certificate a client gets.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::SystemTime;

use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;

use super::identity::Identity;

#[derive(Debug)]
pub(super) struct Choice {
    /// The certificates for each name or wildcard. The one that lasts longest is first.
    by_name: HashMap<String, Vec<Arc<Identity>>>,
    /// For a client that sends no name, or one that no certificate has.
    fallback: Option<Arc<Identity>>,
}

impl Choice {
    /// The first of `all` is the fallback.
    pub(super) fn new<'a>(all: impl Iterator<Item = &'a Arc<Identity>>) -> Self {
        let mut all: Vec<_> = all.collect();
        let fallback = all.first().copied().cloned();
        all.sort_by_key(|identity| Reverse(identity.validity.as_ref().map(|times| *times.end())));
        let mut by_name = HashMap::<_, Vec<_>>::new();
        for identity in all {
            for name in &identity.names {
                by_name.entry(name.clone()).or_default().push(identity.clone());
            }
        }
        Self { by_name, fallback }
    }

    /// A name goes before a wildcard, unless its certificate is of no use to this client.
    fn for_name(&self, name: &str, hello: &ClientHello<'_>) -> Option<&Arc<Identity>> {
        let name = name.trim_end_matches('.').to_ascii_lowercase();
        let wildcard = name.split_once('.').map(|(_, parent)| format!("*.{parent}"));
        let named = [Some(name), wildcard].map(|name| self.by_name.get(&name?));
        let now = SystemTime::now();
        named.into_iter().flatten().flatten().min_by_key(|identity| {
            let can_sign = identity.key.key.choose_scheme(hello.signature_schemes()).is_some();
            (!can_sign, !identity.is_valid_at(now))
        })
    }
}

impl ResolvesServerCert for Choice {
    fn resolve(&self, hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let named = hello.server_name().and_then(|name| self.for_name(name, &hello));
        named.or(self.fallback.as_ref()).map(|identity| identity.key.clone())
    }
}
