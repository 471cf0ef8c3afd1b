//! The server's certificate and key.

mod chain;
mod der;
mod file;
mod key;

use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError, RwLock};

use rack::Error;
use rustls::ServerConfig;
use rustls::crypto::CryptoProvider;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use tokio::task::spawn_blocking;
use tokio_rustls::TlsAcceptor;

use self::file::{Contents, DAMAGED_CERTIFICATE};
use super::options::Hyper;

const UNKNOWN: &str = "it holds none in PEM (text with a `-----BEGIN` line) or DER";

pub(super) struct Tls {
    cert: PathBuf,
    key: PathBuf,
    config: RwLock<Arc<ServerConfig>>,
}

impl Tls {
    pub(super) fn from_options(options: &Hyper) -> Result<Option<Self>, Error> {
        match (options.tls_cert.clone(), options.tls_key.clone()) {
            (None, None) => Ok(None),
            (Some(cert), key) => {
                let key = key.unwrap_or_else(|| cert.clone());
                Ok(Some(Self { config: load(&cert, &key)?.into(), cert, key }))
            }
            (None, Some(_)) => Err(Error::internal("TLS needs both tls_cert and tls_key")),
        }
    }

    pub(super) fn acceptor(&self) -> TlsAcceptor {
        self.config.read().unwrap_or_else(PoisonError::into_inner).clone().into()
    }

    /// Reads the files again, for the connections that follow.
    pub(super) async fn reload(&self) -> Result<(), Error> {
        let cert = self.cert.clone();
        let key = self.key.clone();
        let config = spawn_blocking(move || load(&cert, &key)).await??;
        *self.config.write().unwrap_or_else(PoisonError::into_inner) = config;
        Ok(())
    }
}

fn load(cert: &Path, key: &Path) -> Result<Arc<ServerConfig>, Error> {
    #[allow(deprecated, reason = "ring has no post-quantum exchange, but builds without cmake")]
    let provider = rustls::crypto::ring::default_provider();
    let identity = SingleCertAndKey::from(read_pair(cert, key, &provider)?);
    let mut config = ServerConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_cert_resolver(Arc::new(identity));
    config.alpn_protocols.extend(cfg!(feature = "http2").then(|| b"h2".to_vec()));
    config.alpn_protocols.extend([b"http/1.1".to_vec(), b"http/1.0".to_vec()]);
    Ok(config.into())
}

fn read_pair(cert: &Path, key: &Path, provider: &CryptoProvider) -> Result<CertifiedKey, Error> {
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
    let signer = provider.key_provider.load_private_key(private_key.clone_key());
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
