//! What the proxy passes on.

mod balance;
mod config;
mod failures;
mod names;
mod pool;
mod silence;
mod transports;
mod upstreams;

use std::collections::HashSet;
use std::net::SocketAddr;

use end_to_end::websocket::{assert_echoes, echo_messages, open};
use end_to_end::{Client, PATIENCE, RUNTIME, assert_lines, fetch, get, mirror, serve};
use hyper_util::rt::{TokioExecutor, TokioIo};
use rack::handler::{Connection, respond};
use rack::http::Request;
use rack::tower::RequestBody;
use rack::{App, Body, Builder, Env, Lint, app_fn};
use rack_contrib::Proxy;
use rack_server::Server;
use tokio_tungstenite::tungstenite;

/// A proxy at `mount`, and the server of `app` that it reaches at `base`.
fn proxied(mount: &str, base: &str, app: impl App) -> (Server, Server) {
    let upstream = serve(app);
    let proxy = Proxy::new(&format!("{}{base}", upstream.url())).unwrap();
    (serve(Builder::new().with(Lint::new()).map(mount, proxy).build()), upstream)
}

/// The body of the answer to a request that is made to look as if it came from `peer`.
async fn from_peer(app: &impl App, peer: &str, headers: &[(&str, &str)]) -> String {
    let request = Request::get("/").header("host", "shop.example");
    let request =
        headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
    let connection = Connection::new().peer(SocketAddr::new(peer.parse().unwrap(), 4000));
    let env = Env::new(request.body(Body::empty()).unwrap(), connection.into());
    let body = Body::new(respond(app, env).await.into_body()).read_all(1 << 20).await;
    String::from_utf8(body.unwrap().into()).unwrap()
}

#[test]
fn a_request_goes_on_without_its_hop_by_hop_headers() {
    let (proxy, _upstream) = proxied("/", "", mirror);
    let headers = [
        ("host", "shop.example:8080"),
        ("connection", "x-hop, host, x-forwarded-for"),
        ("x-hop", "secret"),
        ("keep-alive", "secret"),
        ("te", "secret"),
        ("proxy-authorization", "secret"),
        ("upgrade", "secret"),
        ("x-kept", "1"),
        ("x-kept", "2"),
    ];
    let text = fetch(proxy.addr(), "PUT /a%2Fb?c=%20", &headers, "sent").text();
    assert!(!text.contains("secret") && !text.contains("connection"), "{text}");
    assert_lines(&text, &["PUT /a%2Fb?c=%20 HTTP/1.1", "x-kept: 1", "x-kept: 2", "via: 1.1 rack"]);
    assert_lines(&text, &["host: shop.example:8080", "content-length: 4", "sent"]);
    assert_lines(&text, &["x-forwarded-for: 127.0.0.1", "x-forwarded-port: 8080"]);

    let chunked =
        "GET / HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n";
    assert_lines(&Client::connect(proxy.addr()).send(chunked).reply().unwrap().text(), &["hi"]);
}

#[test]
fn a_client_cannot_have_a_layer_s_header_dropped() {
    let upstream = serve(mirror);
    let mark = rack::middleware_fn(async |env, next| {
        env.headers_mut().insert("x-role", "guest".try_into().unwrap());
        env.headers_mut().insert("x-guessed", "same".try_into().unwrap());
        env.headers_mut().append("x-list", "ours".try_into().unwrap());
        next.call(env).await
    });
    let by_tower = tower::util::MapRequestLayer::new(|mut request: Request<RequestBody>| {
        request.headers_mut().insert("x-tower", "set".try_into().unwrap());
        request
    });
    let stack = Builder::new().layer(by_tower).with(rack_contrib::RequestId::new()).with(mark);
    let proxy = serve(stack.run(Proxy::new(upstream.url()).unwrap()));
    let headers = [
        ("connection", "X-Role, x-guessed, x-list, x-tower"),
        ("connection", "x-request-id, X-Hop"),
        ("x-guessed", "same"),
        ("x-list", "secret"),
        ("x-request-id", "kept"),
        ("x-hop", "secret"),
    ];
    let text = fetch(proxy.addr(), "GET /", &headers, "").text();
    assert_lines(&text, &["x-role: guest", "x-guessed: same", "x-list: ours", "x-tower: set"]);
    assert_lines(&text, &["x-request-id: kept"]);
    assert!(!text.contains("secret"), "{text}");
}

#[test]
fn max_forwards_counts_down_for_options_and_trace() {
    let (proxy, _upstream) = proxied("/", "", mirror);
    let send = |request, left| fetch(proxy.addr(), request, &[("max-forwards", left)], "");
    assert_lines(&send("OPTIONS /", "1").text(), &["max-forwards: 0"]);
    assert_lines(&send("GET /", "0").text(), &["max-forwards: 0"]);
    assert_eq!([send("OPTIONS /", "0").status, send("TRACE /", "0").status], [204, 403]);
}

#[test]
fn the_upstream_is_told_the_body_s_real_framing() {
    let upstream = serve(mirror);
    let lengthen = rack::middleware_fn(async |env, next| {
        let longer = "a\r\n\r\nGET /second HTTP/1.1\r\nhost: a\r\n\r\n";
        env.set_input(match env.path() {
            "/stream" => Body::stream(futures_util::stream::iter([Ok::<_, rack::Error>(longer)])),
            _ => longer.into(),
        });
        next.call(env).await
    });
    let proxy = serve(Builder::new().with(lengthen).run(Proxy::new(upstream.url()).unwrap()));
    for (request, framing) in
        [("GET /bytes", "content-length: 38"), ("GET /stream", "transfer-encoding: chunked")]
    {
        let text = fetch(proxy.addr(), request, &[], "a").text();
        assert_lines(&text, &[framing, "GET /second HTTP/1.1"]);
        assert!(!text.contains("content-length: 1\n"), "{text}");
    }
}

#[test]
fn ambiguous_framing_does_not_reach_the_upstream() {
    let (proxy, _upstream) = proxied("/", "", mirror);
    let send = |framing: &str| {
        let request =
            format!("POST / HTTP/1.1\r\nhost: a\r\n{framing}\r\n\r\n2\r\nhi\r\n0\r\n\r\n");
        Client::connect(proxy.addr()).send(request).reply().unwrap()
    };
    let both = send("content-length: 3\r\ntransfer-encoding: chunked").text();
    assert!(both.ends_with("\nhi") && !both.contains("content-length"), "{both}");
    assert_lines(
        &send("content-length: 3\r\nconnection: content-length").text(),
        &["content-length: 3"],
    );
    assert_eq!(send("content-length: 3\r\ncontent-length: 4").status, 400);
    assert_eq!(send("transfer-encoding: gzip, chunked").status, 501);
}

#[test]
fn a_response_comes_back_without_its_hop_by_hop_headers() {
    let (proxy, _upstream) = proxied(
        "/",
        "",
        app_fn(async |env| {
            let headers = [
                ("connection", "x-hop"),
                ("x-hop", "1"),
                ("set-cookie", "a=1"),
                ("set-cookie", "b=2"),
            ];
            (env.query_string().parse::<u16>().unwrap(), headers, "teapot")
        }),
    );
    let mut client = Client::connect(proxy.addr());
    let reply = client.request("GET /?418", &[], "").unwrap();
    assert_eq!((reply.status, reply.header("x-hop"), &*reply.text()), (418, None, "teapot"));
    assert_eq!(reply.headers.get_all("set-cookie").iter().count(), 2);
    assert_eq!(client.request("HEAD /?200", &[], "").unwrap().header("content-length"), Some("6"));
    assert_eq!(client.request("GET /?304", &[], "").unwrap().status, 304);
}

#[test]
fn only_a_trusted_peer_sways_the_forwarded_headers() {
    let upstream = serve(mirror);
    let proxy = Proxy::new(upstream.url()).unwrap().preserve_host(false);
    let claims = [
        ("x-forwarded-for", "198.51.100.66, 198.51.100.7"),
        ("x-forwarded-proto", "https"),
        ("x-forwarded-host", "claimed.example"),
        ("x-forwarded-user", "claimed"),
        ("x-forwarded-prefix", "/forged"),
        ("x_forwarded_for", "forged"),
        ("forwarded", "for=forged"),
        ("x-real-ip", "forged"),
        ("proxy", "forged"),
    ];
    let text = RUNTIME.block_on(from_peer(&proxy, "203.0.113.9", &claims));
    assert!(["forged", "claimed", "198.51"].iter().all(|claim| !text.contains(claim)), "{text}");
    assert_lines(&text, &["x-forwarded-for: 203.0.113.9", "x-forwarded-proto: http"]);
    assert_lines(&text, &["x-forwarded-host: shop.example", &format!("host: {}", upstream.addr())]);

    let text = RUNTIME.block_on(from_peer(&proxy, "10.0.0.1", &claims));
    assert!(!text.contains("forged"), "{text}");
    assert_lines(&text, &["x-forwarded-for: 198.51.100.7, 10.0.0.1", "x-forwarded-proto: https"]);
    assert_lines(&text, &["x-forwarded-host: claimed.example", "x-forwarded-user: claimed"]);
}

#[test]
fn the_base_path_takes_the_mount_s_place() {
    let (proxy, _upstream) = proxied("/api", "/v1/", mirror);
    for (path, sent) in [("/api", "/v1"), ("/api/", "/v1/"), ("//api/a..b?q=..", "/v1/a..b?q=..")] {
        let line = format!("GET {sent} HTTP/1.1");
        assert_lines(&get(proxy.addr(), path).text(), &[&line, "x-forwarded-prefix: /api"]);
    }
    for path in ["/api/../admin", "/api/%2e%2E/admin", "/api/..%2fadmin", "/api/..;/a", "/api/./a"]
    {
        assert_eq!(get(proxy.addr(), path).status, 400, "{path}");
    }
}

#[test]
fn redirects_lead_back_through_the_proxy() {
    let redirect =
        app_fn(async |env| (302, [("location", env.header("to").unwrap().to_owned())], ""));
    for (mount, base, to, expected) in [
        ("/api", "/v1", "/v1/a?b", "/api/a?b"),
        ("/api", "/v1", "/v1", "/api"),
        ("/api", "/v1", "/v10", "/v10"),
        ("/api", "/v1", "UPSTREAM/v1/a", "http://shop.example/api/a"),
        ("/api", "", "http://shop.example/a", "http://shop.example/api/a"),
        ("/api", "", "/api/a", "/api/a"),
        ("/api", "", "next", "next"),
        ("/api", "", "//other.example/a", "//other.example/a"),
        ("/", "", "https://shop.example/a", "https://shop.example/a"),
        ("/", "/v1", "/v1//other.example", "/other.example"),
        ("/", "/v1", "/v1/\t/other.example", "/other.example"),
    ] {
        let (proxy, upstream) = proxied(mount, base, redirect);
        let headers = [("host", "shop.example"), ("to", &to.replace("UPSTREAM", upstream.url()))];
        let reply = fetch(proxy.addr(), &format!("GET {mount}"), &headers, "");
        assert_eq!(reply.header("location"), Some(expected), "{to}");
    }
}

#[test]
fn bodies_stream_both_ways() {
    let back = app_fn(async |env| Ok((200, rack::new_headers(), env.take_input()?)));
    let (proxy, _upstream) = proxied("/", "", back);
    let mut client = Client::connect(proxy.addr());
    client.send("POST / HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n3\r\none\r\n");
    assert_eq!(client.head().unwrap().status, 200);
    assert_eq!(client.chunk().unwrap().unwrap(), b"one");
    assert_eq!(client.send("3\r\ntwo\r\n").chunk().unwrap().unwrap(), b"two");
    assert_eq!(client.send("0\r\n\r\n").chunk().unwrap(), None);
}

#[test]
fn each_runtime_reuses_a_connection_of_its_own() {
    let upstream = serve(app_fn(async |env| format!("{:?}", env.peer())));
    let proxy = Proxy::new(upstream.url()).unwrap().response_timeout(PATIENCE);
    let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    // While one runs the other stands still, and so do its connections.
    let runtimes = [runtime(), runtime()];
    let turns = runtimes.iter().cycle().take(20);
    let peers: HashSet<_> =
        turns.map(|turn| turn.block_on(from_peer(&proxy, "::1", &[]))).collect();
    assert!(peers.iter().all(|peer| peer.starts_with("Ip(")), "{peers:?}");
    assert!((2..=4).contains(&peers.len()), "{peers:?}");
}

#[test]
fn http_2_goes_on_as_http_1_1() {
    let (proxy, _upstream) = proxied("/", "", mirror);
    let text = RUNTIME.block_on(async {
        let io = TokioIo::new(tokio::net::TcpStream::connect(proxy.addr()).await.unwrap());
        let handshake = hyper::client::conn::http2::handshake(TokioExecutor::new(), io);
        let (mut client, connection) = handshake.await.unwrap();
        tokio::spawn(connection);
        let request = Request::post("http://shop.example/a").header("cookie", "a=1");
        let body = Body::stream(futures_util::stream::iter([Ok::<_, rack::Error>("sent")]));
        let request = request.header("cookie", "b=2").body(body).unwrap();
        let response = client.send_request(request).await.unwrap();
        Body::new(response.into_body()).read_all(1 << 20).await.unwrap()
    });
    let expected =
        ["POST /a HTTP/1.1", "host: shop.example", "cookie: a=1; b=2", "via: 2 rack", "sent"];
    assert_lines(str::from_utf8(&text).unwrap(), &expected);
}

#[test]
fn upgrades_pass_through_unless_they_carry_http() {
    let (proxy, _upstream) =
        proxied("/", "", Builder::new().map("/socket", echo_messages).run(mirror));
    let mut peer = open(proxy.addr(), "/socket");
    assert_echoes(&mut peer);

    let asking =
        |to| fetch(proxy.addr(), "GET /", &[("connection", "upgrade"), ("upgrade", to)], "");
    assert_lines(&asking("other").text(), &["upgrade: other"]);
    assert!(!asking("other, h2c").text().contains("upgrade"));

    proxy.shutdown().request();
    assert!(!matches!(peer.read(), Ok(_) | Err(tungstenite::Error::Io(_))), "the tunnel closes");
}

#[test]
fn a_proxy_may_cross_catch_unwind() {
    let proxy = Proxy::new("http://127.0.0.1:3000").unwrap();
    let borrowed = std::panic::catch_unwind(|| format!("{proxy:?}")).unwrap();
    let moved = std::panic::catch_unwind(move || format!("{proxy:?}")).unwrap();
    assert_eq!(borrowed, moved);
}
