use std::io;
use std::net::{SocketAddr, TcpStream};
use std::path::Path;

use rustls::pki_types::CertificateDer;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use crate::Client;

/// Writes a new certificate into `folder`, and gives a client that trusts only that.
pub fn certify(folder: &Path) -> ClientConfig {
    let made = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
    std::fs::write(folder.join("cert.pem"), made.cert.pem()).unwrap();
    std::fs::write(folder.join("key.pem"), made.signing_key.serialize_pem()).unwrap();
    trusting([made.cert.der().clone()])
}

/// A client that trusts only these certificates.
pub fn trusting(certificates: impl IntoIterator<Item = CertificateDer<'static>>) -> ClientConfig {
    let mut roots = RootCertStore::empty();
    certificates.into_iter().for_each(|certificate| roots.add(certificate).unwrap());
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

/// A connection whose handshake for the host `name` has succeeded. It resumes no session.
pub fn connect_over_tls(
    address: SocketAddr,
    config: &ClientConfig,
    name: &str,
) -> io::Result<Client<StreamOwned<ClientConnection, TcpStream>>> {
    let mut config = config.clone();
    config.resumption = rustls::client::Resumption::disabled();
    let name = name.to_owned().try_into().unwrap();
    let mut session = ClientConnection::new(config.into(), name).unwrap();
    let mut socket = Client::connect(address).socket().try_clone()?;
    session.complete_io(&mut socket)?;
    Ok(Client::over(StreamOwned::new(session, socket)))
}

/// The certificate that the server has for `name`, if `config` accepts it.
pub fn served_certificate(
    address: SocketAddr,
    config: &ClientConfig,
    name: &str,
) -> io::Result<CertificateDer<'static>> {
    let mut client = connect_over_tls(address, config, name)?;
    Ok(client.socket().conn.peer_certificates().unwrap()[0].clone())
}

/// The body of `GET path` from `localhost`, on a TLS connection of its own.
pub fn get_over_tls(address: SocketAddr, config: &ClientConfig, path: &str) -> io::Result<String> {
    let mut client = connect_over_tls(address, config, "localhost")?;
    Ok(client.request(&format!("GET {path}"), &[], "")?.text())
}
