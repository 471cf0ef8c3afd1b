use std::sync::Arc;

use rack_server::suite::{self, Suite};
use rack_server::{Hyper, Server};
use rustls::{ClientConfig, RootCertStore};
use tempfile::TempDir;
use tokio::net::{TcpStream, UnixStream};
use tokio::runtime::Runtime;
use tokio_rustls::TlsConnector;

use crate::passes;

fn start(options: Hyper, folder: &TempDir) -> Server {
    let options = options.errors(rack::Log::new(std::io::sink()));
    let started = options.start("127.0.0.1:0", suite::app(folder.path()));
    Runtime::new().unwrap().block_on(started).unwrap()
}

#[test]
fn http1_and_http2_pass() {
    let folder = TempDir::new().unwrap();
    let server = start(Hyper::new(), &folder);
    passes(Suite::new(server.addr()), 16);
    passes(Suite::new(server.addr()).http2(), 17);
}

#[test]
fn a_unix_socket_passes() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("http.sock");
    let _server = start(Hyper::new().socket(&path), &folder);
    passes(Suite::over(move || UnixStream::connect(path.clone())), 16);
}

#[test]
fn tls_passes_with_either_protocol() {
    let folder = TempDir::new().unwrap();
    let made = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
    let pem = folder.path().join("both.pem");
    std::fs::write(&pem, made.cert.pem() + &made.signing_key.serialize_pem()).unwrap();
    let server = start(Hyper::new().tls(&pem, &pem), &folder);
    let mut roots = RootCertStore::empty();
    roots.add(made.cert.der().clone()).unwrap();

    let speaking = |protocol: &str| {
        #[allow(deprecated, reason = "ring is the provider that the server uses")]
        let builder = ClientConfig::builder();
        let mut config = builder.with_root_certificates(roots.clone()).with_no_client_auth();
        config.alpn_protocols = vec![protocol.into()];
        let (connector, address) = (TlsConnector::from(Arc::new(config)), server.addr());
        Suite::over(move || {
            let connector = connector.clone();
            async move {
                let socket = TcpStream::connect(address).await?;
                connector.connect("localhost".try_into().unwrap(), socket).await
            }
        })
    };
    passes(speaking("http/1.1").https(), 16);
    passes(speaking("h2").https().http2(), 17);
}
