//! Other people's tower layers, and the client's address as they find it.

use std::net::SocketAddr;
use std::os::unix::net::UnixStream;

use axum::extract::{ConnectInfo, Request};
use axum::middleware::{Next, from_fn};
use axum::{Extension, Router, routing};
use end_to_end::websocket::{assert_echoes, echo_messages, open};
use end_to_end::{Client, fetch, get, mirror, serve, serve_with};
use rack::tower::ServiceApp;
use rack::{App, Builder, TrustedProxies, app_fn};
use rack_server::Hyper;
use tower::layer::util::Identity;
use tower_cookies::{Cookie, CookieManagerLayer, Cookies};
use tower_governor::GovernorLayer;
use tower_governor::governor::GovernorConfigBuilder;

const FORWARDED: [(&str, &str); 1] = [("x-forwarded-for", "203.0.113.7")];

/// Allows each client two requests an hour.
fn governed() -> impl App {
    let config = GovernorConfigBuilder::default().per_second(3600).burst_size(2).finish().unwrap();
    Builder::new().axum_layer(GovernorLayer::new(config)).run(app_fn(async |_| "allowed"))
}

/// Answers with both extensions.
fn addresses() -> impl App {
    let show = async |request: Request| {
        let plain = request.extensions().get::<SocketAddr>();
        let info = request.extensions().get::<ConnectInfo<SocketAddr>>().map(|info| info.0);
        format!("{plain:?} {info:?}")
    };
    ServiceApp::new(Router::new().route("/", routing::get(show)))
}

fn no_proxies() -> TrustedProxies {
    TrustedProxies::new([""; 0]).unwrap()
}

#[test]
fn governor_limits_each_client_behind_a_trusted_proxy() {
    let server = serve(governed());
    let from = |ip| fetch(server.addr(), "GET /", &[("x-forwarded-for", ip)], "");
    assert_eq!([(); 3].map(|()| from("203.0.113.7").status), [200, 200, 429]);
    assert!(from("203.0.113.7").header("retry-after").is_some());
    assert_eq!(from("203.0.113.8").text(), "allowed");
    assert_eq!([(); 3].map(|()| get(server.addr(), "/").status), [200, 200, 429]);
}

/// The outer layer is given the forwarded address, which must not stick.
#[test]
fn governor_ignores_the_headers_of_a_peer_that_is_not_trusted() {
    let server = serve(Builder::new().layer(Identity::new()).with(no_proxies()).run(governed()));
    let from = |ip| fetch(server.addr(), "GET /", &[("x-forwarded-for", ip)], "").status;
    assert_eq!(["203.0.113.1", "203.0.113.2", "203.0.113.3"].map(from), [200, 200, 429]);
}

#[test]
fn only_a_direct_client_has_a_port() {
    let server = serve(addresses());
    let mut client = Client::connect(server.addr());
    let own = client.socket().local_addr().unwrap();
    assert_eq!(
        client.request("GET /", &[], "").unwrap().text(),
        format!("Some({own}) Some({own})")
    );
    let forwarded = client.request("GET /", &FORWARDED, "").unwrap();
    assert_eq!(forwarded.text(), "Some(203.0.113.7:0) Some(203.0.113.7:0)");
}

#[test]
fn a_unix_socket_has_only_the_address_that_its_proxy_forwards() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("app.sock");
    let _server = serve_with(Hyper::new().workers(1).socket(&path), addresses());
    let mut client = Client::over(UnixStream::connect(&path).unwrap());
    assert_eq!(client.request("GET /", &[], "").unwrap().text(), "None None");
    let forwarded = client.request("GET /", &FORWARDED, "").unwrap();
    assert_eq!(forwarded.text(), "Some(203.0.113.7:0) Some(203.0.113.7:0)");
}

#[test]
fn an_address_that_a_layer_has_set_stays() {
    let chosen = Extension(ConnectInfo(SocketAddr::from(([192, 0, 2, 1], 7))));
    let server = serve(Builder::new().layer(chosen).run(addresses()));
    let reply = fetch(server.addr(), "GET /", &FORWARDED, "");
    assert_eq!(reply.text(), "Some(203.0.113.7:0) Some(192.0.2.1:7)");
}

#[test]
fn bodies_and_upgrades_pass_a_layer_with_axum_s_body() {
    let layer = from_fn(
        async |ConnectInfo(client): ConnectInfo<SocketAddr>, request: Request, next: Next| {
            ([("x-client", client.ip().to_string())], next.run(request).await)
        },
    );
    let server = serve(Builder::new().axum_layer(layer).map("/socket", echo_messages).run(mirror));
    let reply = fetch(server.addr(), "POST /", &[], "sent");
    assert_eq!(reply.header("x-client"), Some("127.0.0.1"));
    assert!(reply.text().ends_with("\n\nsent"));
    assert_echoes(&mut open(server.addr(), "/socket"));
}

#[test]
fn tower_cookies_lends_its_jar_to_the_app() {
    let app = app_fn(async |env| {
        let jar = env.extensions().get::<Cookies>().unwrap();
        let visits: u32 = jar.get("visits").unwrap().value().parse().unwrap();
        jar.add(Cookie::new("visits", (visits + 1).to_string()));
    });
    let server = serve(Builder::new().layer(CookieManagerLayer::new()).run(app));
    let reply = fetch(server.addr(), "GET /", &[("cookie", "visits=4")], "");
    assert_eq!(reply.header("set-cookie"), Some("visits=5"));
}
