//! Upstreams on Unix sockets and behind TLS.

use std::path::Path;

use end_to_end::websocket::{assert_echoes, echo_messages, open};
use end_to_end::{
    RUNTIME, Server, Site, assert_lines, certify, certify_by_ca, fetch, free_address, get, mirror,
    nginx, serve, serve_with,
};
use rack::{App, Builder, app_fn};
use rack_contrib::Proxy;
use rack_server::Hyper;
use tokio::net::{TcpStream, UnixListener};

use crate::STOCK;

fn app() -> impl App {
    let back = app_fn(async |env| Ok((200, rack::new_headers(), env.read_input(8 << 20).await?)));
    Builder::new().map("/socket", echo_messages).map("/back", back).run(mirror)
}

fn with_tls(folder: &Path) -> (rack_server::Server, String) {
    let hyper = Hyper::new().workers(1).tls(folder.join("cert.pem"), folder.join("key.pem"));
    let server = serve_with(hyper, app());
    let url = format!("https://localhost:{}", server.addr().port());
    (server, url)
}

fn assert_carries_everything(proxy: std::net::SocketAddr) {
    assert_lines(&get(proxy, "/a?b").text(), &["GET /a?b HTTP/1.1", "x-forwarded-proto: http"]);
    let body = "0123456789".repeat(400_000);
    assert!(fetch(proxy, "POST /back", &[], &body).text() == body);
    assert_echoes(&mut open(proxy, "/socket"));
}

#[test]
fn a_unix_socket_carries_requests_and_websockets() {
    let site = Site::new("run Rack::Proxy.new('unix://app.sock')");
    let path = site.path().join("app.sock").display().to_string();
    let upstream = serve(app());
    let _context = RUNTIME.enter();
    let (listener, address) = (UnixListener::bind(&path).unwrap(), upstream.addr());
    tokio::spawn(async move {
        while let Ok((mut near, _)) = listener.accept().await {
            let mut far = TcpStream::connect(address).await.unwrap();
            tokio::spawn(async move { tokio::io::copy_bidirectional(&mut near, &mut far).await });
        }
    });
    assert_carries_everything(site.deploy(STOCK).address());

    let proxy = serve(Proxy::new(&format!("unix://{path}")).unwrap().preserve_host(false));
    assert_lines(&get(proxy.addr(), "/").text(), &["host: localhost"]);
}

#[test]
fn tls_carries_requests_and_websockets() {
    let site = Site::new("");
    certify_by_ca(site.path());
    let (_upstream, url) = with_tls(site.path());
    site.write("config.ru", format!("run Rack::Proxy.new({url:?}, ca: 'ca.pem')"));
    assert_carries_everything(site.deploy(STOCK).address());

    let proxy = serve(Proxy::new(&url).unwrap().ca(site.path().join("ca.pem")));
    assert_eq!(get(proxy.addr(), "/").status, 200);
}

#[test]
fn a_certificate_needs_the_right_name_and_a_trusted_signature() {
    let site = Site::new("");
    certify_by_ca(site.path());
    certify(site.write("other/cert.pem", "").parent().unwrap());
    let (upstream, url) = with_tls(site.path());
    let by_address = format!("https://{}", upstream.addr());
    let without_tls = serve(app());
    let without_tls = format!("https://{}", without_tls.addr());
    let marked = site.path().join("marked");
    let mut ca = rcgen::CertificateParams::new(["localhost".into()]).unwrap();
    ca.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
    let key = rcgen::KeyPair::generate().unwrap();
    site.write("marked/cert.pem", ca.self_signed(&key).unwrap().pem());
    site.write("marked/key.pem", key.serialize_pem());
    let (_marked, marked) = with_tls(&marked);
    for (url, ca, system, problem) in [
        (&url, "nil", "ca.pem", None),
        (&url, "'ca.pem'", "other/cert.pem", None),
        (&url, "nil", "other/cert.pem", Some("UnknownIssuer; no trusted CA")),
        (&url, "'other/cert.pem'", "ca.pem", Some("UnknownIssuer")),
        (&url, "nil", "config.ru", Some("no root certificates")),
        (&by_address, "'ca.pem'", "ca.pem", Some("not valid for name")),
        (&marked, "'marked/cert.pem'", "ca.pem", Some("basicConstraints=CA:FALSE")),
        (&without_tls, "'ca.pem'", "ca.pem", Some("does not speak TLS")),
    ] {
        site.write("config.ru", format!("run Rack::Proxy.new({url:?}, ca: {ca})"));
        let mut command = site.command(STOCK);
        command.env("SSL_CERT_FILE", system).env_remove("SSL_CERT_DIR");
        let front = Server::announced(command.args(["-o", "127.0.0.1", "-p", "0", "-E", "none"]));
        assert_eq!(get(front.address(), "/").status, problem.map_or(200, |_| 502), "{ca} {system}");
        problem.into_iter().for_each(|problem| front.wait_for(problem));
    }
    let plain = Proxy::new("http://127.0.0.1").unwrap().try_ca(site.path().join("ca.pem"));
    assert!(plain.unwrap_err().to_string().contains("needs an https:// upstream"));
}

#[test]
#[ignore = "needs nginx"]
fn nginx_is_reached_in_each_way_on_kept_connections() {
    let site = Site::new("");
    certify_by_ca(site.path());
    let (folder, secure) = (site.path().display(), free_address());
    let upstream = nginx(
        "",
        &format!(
            r#"listen {secure} ssl; listen unix:{folder}/nginx.sock;
               ssl_certificate {folder}/cert.pem; ssl_certificate_key {folder}/key.pem;
               location / {{ return 200 "$scheme $ssl_server_name $remote_addr $connection_requests"; }}
               location /old {{ return 302 /new; }}"#
        ),
    );
    let urls = [
        upstream.url(""),
        format!("https://localhost:{}", secure.port()),
        format!("unix://{folder}/nginx.sock"),
    ];
    let proxy = Proxy::balanced(urls).unwrap().ca(site.path().join("ca.pem"));
    let proxy = serve(proxy.preserve_host(false).idle_timeout(end_to_end::PATIENCE));
    for count in 1..=2 {
        for way in ["http  127.0.0.1", "https localhost 127.0.0.1", "http  unix:"] {
            assert_eq!(get(proxy.addr(), "/").text(), format!("{way} {count}"));
        }
    }
    for _ in 0..3 {
        let public = format!("{}/new", proxy.url());
        assert_eq!(get(proxy.addr(), "/old").header("location"), Some(&*public));
    }
}
