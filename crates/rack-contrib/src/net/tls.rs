//! The client's side of TLS, for upstreams and for Redis.

use std::io;
use std::path::Path;
use std::sync::Arc;

use rack::{Error, Result};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use rustls::{CertificateError, ClientConfig, InvalidMessage, RootCertStore};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::OnceCell;
use tokio::task::spawn_blocking;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

/// Whose signature a server's certificate needs. By default that of one of the system's roots,
/// which are read for the first connection.
#[derive(Clone, Debug, Default)]
pub(crate) struct Roots(Arc<OnceCell<Arc<ClientConfig>>>);

impl Roots {
    /// The certificates in a PEM file, and no others.
    pub(crate) fn from_file(path: &Path) -> Result<Self> {
        let read = || -> Result<_, rack::BoxError> {
            let mut store = RootCertStore::empty();
            for certificate in CertificateDer::pem_file_iter(path)? {
                store.add(certificate?)?;
            }
            if store.is_empty() {
                return Err("it holds no certificate in PEM format".into());
            }
            Ok(trusting(store)?)
        };
        match read() {
            Ok(config) => Ok(Self(Arc::new(config.into()))),
            Err(error) => Err(Error::internal(format!("cannot use the CA file {path:?}: {error}"))),
        }
    }

    /// Asks for `name` by SNI, unless it is an address, and verifies that the server has it.
    pub(crate) async fn secure<Io: AsyncRead + AsyncWrite + Unpin>(
        &self,
        name: &Name,
        socket: Io,
    ) -> io::Result<TlsStream<Io>> {
        let config =
            self.0.get_or_try_init(async || spawn_blocking(trusting_system).await?).await?;
        TlsConnector::from(config.clone()).connect(name.0.clone(), socket).await.map_err(advise)
    }
}

/// What a server's certificate must be for.
#[derive(Clone, Debug)]
pub(crate) struct Name(ServerName<'static>);

impl Name {
    pub(crate) fn new(host: &str) -> Result<Self> {
        let name = ServerName::try_from(host.to_owned()).map(Self);
        name.map_err(|_| Error::internal(format!("no certificate can be for the host {host:?}")))
    }
}

/// Adds what to do about the usual mistakes, which rustls names only by a code.
fn advise(error: io::Error) -> io::Error {
    use rustls::Error::InvalidCertificate;
    let advice = match error.get_ref().and_then(|cause| cause.downcast_ref()) {
        Some(InvalidCertificate(CertificateError::UnknownIssuer)) => {
            "no trusted CA has signed it, so give its CA's file, or have the server send its whole chain"
        }
        // The type of this error is webpki's, which rustls does not export.
        Some(InvalidCertificate(why)) if why.to_string().contains("CaUsedAsEndEntity") => {
            "it is marked as a CA, so make it again with basicConstraints=CA:FALSE"
        }
        Some(rustls::Error::InvalidMessage(InvalidMessage::InvalidContentType)) => {
            "this port does not speak TLS"
        }
        _ => return error,
    };
    io::Error::new(error.kind(), format!("{error}; {advice}"))
}

fn trusting_system() -> io::Result<Arc<ClientConfig>> {
    let mut store = RootCertStore::empty();
    store.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    if store.is_empty() {
        return Err(io::Error::other(
            "the system has no root certificates: install ca-certificates, or give a CA file",
        ));
    }
    trusting(store).map_err(io::Error::other)
}

fn trusting(store: RootCertStore) -> Result<Arc<ClientConfig>, rustls::Error> {
    #[allow(deprecated, reason = "ring is the provider that the server uses")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let builder = ClientConfig::builder_with_provider(provider);
    let builder = builder.with_safe_default_protocol_versions()?;
    Ok(Arc::new(builder.with_root_certificates(store).with_no_client_auth()))
}
