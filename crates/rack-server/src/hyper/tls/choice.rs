//! Which certificate a client gets.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::SystemTime;

use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;

#[cfg(feature = "acme")]
use super::acme::{ALPN, Challenge};
use super::identity::Identity;

#[derive(Debug)]
pub(super) struct Choice {
    /// The certificates for each name or wildcard. The best is first.
    by_name: HashMap<String, Vec<Arc<Identity>>>,
    /// For a client that sends no name, or one that no certificate has.
    fallback: Option<Arc<Identity>>,
    #[cfg(feature = "acme")]
    pub(super) challenge: Option<Arc<Challenge>>,
}

impl Choice {
    /// For a name, an `obtained` certificate goes first, since one from the `files` may be a
    /// placeholder. Then come those that last longest. The fallback is the first that is given.
    pub(super) fn new(mut files: Vec<&Arc<Identity>>, obtained: Vec<&Arc<Identity>>) -> Self {
        let fallback = files.first().or(obtained.first()).copied().cloned();
        files.sort_by_key(|identity| Reverse(identity.validity.as_ref().map(|times| *times.end())));
        let mut by_name = HashMap::<_, Vec<_>>::new();
        for identity in obtained.into_iter().chain(files) {
            for name in &identity.names {
                by_name.entry(name.clone()).or_default().push(identity.clone());
            }
        }
        Self {
            by_name,
            fallback,
            #[cfg(feature = "acme")]
            challenge: None,
        }
    }

    #[cfg(feature = "acme")]
    pub(super) fn answering(self, challenge: Option<&Arc<Challenge>>) -> Self {
        Self { challenge: challenge.cloned(), ..self }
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
        #[cfg(feature = "acme")]
        if let Some(challenge) = &self.challenge
            && hello.alpn().is_some_and(|protocols| protocols.eq([ALPN]))
        {
            return challenge.certificate(hello.server_name()?);
        }
        let named = hello.server_name().and_then(|name| self.for_name(name, &hello));
        named.or(self.fallback.as_ref()).map(|identity| identity.key.clone())
    }
}
