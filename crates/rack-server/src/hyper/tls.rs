//! Certificates.

use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError, RwLock};

use rack::Error;
use rustls::ServerConfig;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio::task::spawn_blocking;
use tokio_rustls::TlsAcceptor;

use super::options::Hyper;

pub(super) struct Tls {
    cert: PathBuf,
    key: PathBuf,
    config: RwLock<Arc<ServerConfig>>,
}

impl Tls {
    pub(super) fn from_options(options: &Hyper) -> Result<Option<Self>, Error> {
        match (options.tls_cert.clone(), options.tls_key.clone()) {
            (None, None) => Ok(None),
            (Some(cert), Some(key)) => {
                Ok(Some(Self { config: load(&cert, &key)?.into(), cert, key }))
            }
            _ => Err(Error::internal("TLS needs both tls_cert and tls_key")),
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
    let unreadable = |what: &str, path: &Path, error: pem::Error| {
        Error::internal(format!("cannot read a PEM {what} from {}: {error}", path.display()))
    };
    let chain = CertificateDer::pem_file_iter(cert)
        .and_then(Iterator::collect::<Result<Vec<_>, _>>)
        .and_then(|chain| if chain.is_empty() { Err(pem::Error::NoItemsFound) } else { Ok(chain) })
        .map_err(|error| unreadable("certificate", cert, error))?;
    let private_key =
        PrivateKeyDer::from_pem_file(key).map_err(|error| unreadable("private key", key, error))?;
    #[allow(deprecated, reason = "ring has no post-quantum exchange, but builds without cmake")]
    let provider = rustls::crypto::ring::default_provider();
    let mut config = ServerConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(chain, private_key)
        .map_err(|error| {
            let context = format!("cannot use {} with {}", key.display(), cert.display());
            Error::from(error).context(context)
        })?;
    config.alpn_protocols.extend(cfg!(feature = "http2").then(|| b"h2".to_vec()));
    config.alpn_protocols.extend([b"http/1.1".to_vec(), b"http/1.0".to_vec()]);
    Ok(config.into())
}
