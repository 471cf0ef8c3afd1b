use std::fs;
use std::sync::Arc;

use end_to_end::{RUNTIME, certify, passes};
use rack_server::suite::{self, Suite};
use rack_server::{Hyper, Server};
use tempfile::TempDir;
use tokio::net::{TcpStream, UnixStream};
use tokio_rustls::TlsConnector;

fn start(options: Hyper, folder: &TempDir) -> Server {
    let options = options.errors(rack::Log::new(std::io::sink()));
    let started = options.start("127.0.0.1:0", suite::app(folder.path()));
    RUNTIME.block_on(started).unwrap()
}

#[test]
fn http1_and_http2_pass() {
    let folder = TempDir::new().unwrap();
    let server = start(Hyper::new(), &folder);
    passes(Suite::new(server.addr()), 16);
    passes(Suite::new(server.addr()).http2(), 17);
}

#[test]
fn the_caller_s_runtime_passes() {
    let folder = TempDir::new().unwrap();
    let server = start(Hyper::new().runtime(RUNTIME.handle().clone()), &folder);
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
    let trust = certify(folder.path());
    let pem = folder.path().join("both.pem");
    let both = ["cert.pem", "key.pem"].map(|name| fs::read(folder.path().join(name)).unwrap());
    fs::write(&pem, both.concat()).unwrap();
    let server = start(Hyper::new().tls(&pem, &pem), &folder);

    let speaking = |protocol: &str| {
        let mut config = trust.clone();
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
