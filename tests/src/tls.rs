use std::net::SocketAddr;
use std::path::Path;

use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use crate::Client;

/// Writes a new certificate into `folder`, and gives a client that trusts only that.
pub fn certify(folder: &Path) -> ClientConfig {
    let made = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
    std::fs::write(folder.join("cert.pem"), made.cert.pem()).unwrap();
    std::fs::write(folder.join("key.pem"), made.signing_key.serialize_pem()).unwrap();
    let mut roots = RootCertStore::empty();
    roots.add(made.cert.der().clone()).unwrap();
    #[allow(deprecated, reason = "ring is the provider that the server uses")]
    let builder = ClientConfig::builder();
    builder.with_root_certificates(roots).with_no_client_auth()
}

/// Writes a certificate for `localhost` into `folder`, and as `ca.pem` that of the CA that signed it.
pub fn certify_by_ca(folder: &Path) {
    let mut ca = rcgen::CertificateParams::default();
    ca.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
    ca.distinguished_name.push(rcgen::DnType::CommonName, "Test CA");
    let ca = rcgen::CertifiedIssuer::self_signed(ca, rcgen::KeyPair::generate().unwrap()).unwrap();
    let key = rcgen::KeyPair::generate().unwrap();
    let cert = rcgen::CertificateParams::new(["localhost".into()]).unwrap().signed_by(&key, &ca);
    std::fs::write(folder.join("ca.pem"), ca.pem()).unwrap();
    std::fs::write(folder.join("cert.pem"), cert.unwrap().pem()).unwrap();
    std::fs::write(folder.join("key.pem"), key.serialize_pem()).unwrap();
}

/// The body of `GET path`, on a TLS connection of its own.
pub fn get_over_tls(
    address: SocketAddr,
    config: &ClientConfig,
    path: &str,
) -> std::io::Result<String> {
    let session = ClientConnection::new(config.clone().into(), "localhost".try_into().unwrap());
    let socket = Client::connect(address).socket().try_clone()?;
    let mut client = Client::over(StreamOwned::new(session.unwrap(), socket));
    Ok(client.request(&format!("GET {path}"), &[], "")?.text())
}
