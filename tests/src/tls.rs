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
