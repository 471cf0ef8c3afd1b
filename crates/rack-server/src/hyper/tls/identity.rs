//! A certificate chain with its private key.

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use rack::Error;
use rustls::sign::CertifiedKey;

use super::file::{Contents, DAMAGED_CERTIFICATE};
use super::{chain, claims, key, provider};

const UNKNOWN: &str = "it holds none in PEM (text with a `-----BEGIN` line) or DER";

#[derive(Debug)]
pub(super) struct Identity {
    pub(super) key: Arc<CertifiedKey>,
    /// Host names and wildcards, in lower case.
    pub(super) names: Vec<String>,
    /// `None` if the dates cannot be read.
    pub(super) validity: Option<RangeInclusive<SystemTime>>,
}

impl Identity {
    /// Reads the two files, which may be the same one.
    pub(super) fn read(cert: &Path, key: &Path) -> Result<Self, Error> {
        read_pair(cert, key).map(Self::new)
    }

    pub(super) fn new(key: CertifiedKey) -> Self {
        let own = key.cert.first().map_or(&[][..], |certificate| certificate);
        Self { names: claims::names(own), validity: claims::validity(own), key: key.into() }
    }

    /// Whether it has this very name, and dates that can be read.
    #[cfg(feature = "acme")]
    pub(super) fn is_issued_for(&self, name: &str) -> bool {
        self.validity.is_some() && self.names.iter().any(|own| own == name)
    }

    pub(super) fn is_valid_at(&self, time: SystemTime) -> bool {
        self.validity.as_ref().is_none_or(|validity| validity.contains(&time))
    }
}

fn read_pair(cert: &Path, key: &Path) -> Result<CertifiedKey, Error> {
    let bad_cert = |why: &str| {
        Error::internal(format!("cannot read a certificate from {}: {why}", cert.display()))
    };
    let bad_key = |why: &str| {
        Error::internal(format!("cannot read a private key from {}: {why}", key.display()))
    };
    let bad_pair = |why: &str| {
        Error::internal(format!("cannot use {} with {}: {why}", key.display(), cert.display()))
    };
    let in_cert = Contents::read(cert).map_err(|why| bad_cert(&why))?;
    let in_key = Contents::read(key).map_err(|why| bad_key(&why))?;

    if in_cert.has_damaged_certificate {
        return Err(bad_cert(DAMAGED_CERTIFICATE));
    }
    if in_cert.certificates.is_empty() {
        return Err(if !in_key.certificates.is_empty() {
            bad_pair("the files are swapped; tls_cert takes the certificate, and tls_key the key")
        } else if in_cert.key.is_some() {
            bad_cert("it holds only a private key; tls_cert takes the certificate")
        } else {
            bad_cert(in_cert.other.unwrap_or(UNKNOWN))
        });
    }
    let Some(private_key) = in_key.key else {
        let only_certificates = "it holds only certificates; name the key's file in tls_key";
        let otherwise = if in_key.certificates.is_empty() { UNKNOWN } else { only_certificates };
        return Err(bad_key(in_key.other.unwrap_or(otherwise)));
    };
    let signer = provider().key_provider.load_private_key(private_key.clone_key());
    let signer = signer.map_err(|_| bad_key(&key::explain_refusal(&private_key)))?;
    let chain = signer.public_key().and_then(|own| chain::in_order(in_cert.certificates, &own));
    let chain = chain.ok_or_else(|| {
        bad_pair(
            "the key does not match any certificate there; use the key that the certificate was \
             requested with, and a file that has the server's own certificate",
        )
    })?;
    Ok(CertifiedKey::new(chain, signer))
}
