use std::path::Path;
use std::sync::{Arc, mpsc};

use end_to_end::{Probe, Running, SHORT, certify, eventually, get_over_tls, http2};
use rack::handler::Launch;
use rack::{App, Body, Handler};
use rack_server::Hyper;

fn options(folder: &Path) -> Hyper {
    Hyper::new().tls(folder.join("cert.pem"), folder.join("key.pem"))
}

#[test]
fn serves_http1_and_negotiates_http2() {
    let folder = tempfile::tempdir().unwrap();
    let mut config = certify(folder.path());
    let running = Running::start(options(folder.path()));
    assert!(running.server.url().starts_with("https://"));
    assert!(
        get_over_tls(running.address(), &config, "/about").unwrap().starts_with("https HTTP/1.1")
    );
    assert_eq!(get_over_tls(running.address(), &config, "/large").unwrap().len(), 100_000);

    config.alpn_protocols = vec![b"http/1.1".into(), b"h2".into()];
    running.block_on(async {
        let socket = tokio::net::TcpStream::connect(running.address()).await.unwrap();
        let connector = tokio_rustls::TlsConnector::from(Arc::new(config));
        let stream = connector.connect("localhost".try_into().unwrap(), socket).await.unwrap();
        assert_eq!(stream.get_ref().1.alpn_protocol(), Some(&b"h2"[..]));
        let response =
            http2::send(&mut http2::handshake(stream).await, "/about", Body::empty()).await;
        assert!(http2::text(response).await.starts_with("https HTTP/2"));
    });
}

#[test]
fn a_silent_or_stalled_handshake_is_closed() {
    let folder = tempfile::tempdir().unwrap();
    certify(folder.path());
    let running = Running::start(options(folder.path()).header_timeout(SHORT));
    assert_eq!(running.connect().until_closed(), b"");
    assert_eq!(running.connect().send([22, 3, 1, 1]).until_closed(), b"");
}

#[test]
fn bad_files_are_named() {
    let (folder, other) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let failure = |options| format!("{:#}", Running::at("127.0.0.1:0", options).err().unwrap());
    assert!(failure(options(folder.path())).contains("cert.pem"));
    certify(folder.path());
    certify(other.path());
    let (cert, key) = (folder.path().join("cert.pem"), other.path().join("key.pem"));
    assert!(failure(Hyper::new().tls(&cert, &cert)).contains("private key"));
    assert!(failure(Hyper::new().tls(&key, &key)).contains("certificate"));
    assert!(failure(Hyper::new().tls(&cert, &key)).contains("cannot use"));
}

#[test]
fn a_reload_takes_a_new_certificate_and_survives_a_bad_one() {
    let folder = tempfile::tempdir().unwrap();
    let (old, log) = (certify(folder.path()), folder.path().join("errors"));
    let (ready, url) = mpsc::channel();
    let launch =
        Launch::new("127.0.0.1", 0).on_ready(move |url| ready.send(url.to_owned()).unwrap());
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let options = options(folder.path()).errors(rack::Log::file(&log).unwrap());
    runtime.spawn(options.run(Probe::default().boxed(), launch.clone()));
    let address = url.recv().unwrap().trim_start_matches("https://").parse().unwrap();

    std::fs::write(folder.path().join("key.pem"), "broken").unwrap();
    launch.request_reload();
    eventually("it warns", || std::fs::read_to_string(&log).unwrap().contains("kept the old"));
    assert!(get_over_tls(address, &old, "/").is_ok());

    let new = certify(folder.path());
    launch.request_reload();
    eventually("the new certificate is served", || get_over_tls(address, &new, "/").is_ok());
    assert!(get_over_tls(address, &old, "/").is_err());
}
