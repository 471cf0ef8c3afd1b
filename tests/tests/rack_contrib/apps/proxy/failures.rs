//! Who is blamed when a proxied request fails.

use std::io::Write;
use std::net::TcpStream;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Barrier, mpsc};
use std::thread;
use std::time::Duration;

use end_to_end::{Client, PATIENCE, RUNTIME, fetch, free_address, get, mirror, serve, serve_with};
use rack::mock::MockRequest;
use rack::{App, Builder, app_fn, middleware_fn};
use rack_contrib::Proxy;
use rack_server::{Hyper, Server};
use serde_json::json;

use super::upstreams::{OK, read_head, scripted, threaded};

const BRIEF: Duration = Duration::from_millis(400);

/// Serves `proxy`, and reports the error of each request as it finishes.
fn watched(hyper: Hyper, proxy: Proxy) -> (Server, impl Fn() -> String) {
    let (sender, errors) = mpsc::channel();
    let watch = middleware_fn(async move |env, next| {
        let sender = sender.clone();
        env.on_finished(move |env, _| {
            let error = env.error().map(|error| format!("{} {error:#}", error.status().as_u16()));
            let _ = sender.send(error.unwrap_or_default());
        });
        next.call(env).await
    });
    let server = serve_with(hyper.workers(1), Builder::new().with(watch).run(proxy));
    (server, move || errors.recv_timeout(PATIENCE).unwrap())
}

#[test]
fn an_upstream_that_is_down_is_a_502_until_it_returns() {
    let address = free_address();
    let (proxy, error) = watched(Hyper::new(), Proxy::new(&format!("http://{address}")).unwrap());
    let reply = get(proxy.addr(), "/");
    assert_eq!((reply.status, &*reply.text()), (502, "Bad Gateway\n"));
    assert!(error().starts_with(&format!("502 upstream http://{address}: ")));
    let _back = RUNTIME.block_on(Hyper::new().start(&address.to_string(), mirror)).unwrap();
    assert_eq!(get(proxy.addr(), "/").status, 200);
}

#[test]
fn nonsense_from_the_upstream_is_a_502() {
    let switch = "HTTP/1.1 101 Switching\r\nconnection: upgrade\r\nupgrade: h2c\r\n\r\n";
    let proxy = serve(scripted(vec!["nonsense\r\n\r\n", switch, switch].leak()));
    assert_eq!(get(proxy.addr(), "/").status, 502);
    assert_eq!(get(proxy.addr(), "/").status, 502);
    let asked = [("connection", "upgrade"), ("upgrade", "websocket")];
    assert_eq!(fetch(proxy.addr(), "GET /", &asked, "").status, 502);
}

#[test]
fn the_upstream_s_framing_is_made_plain() {
    let proxy = serve(scripted(&[
        "HTTP/1.1 200 OK\r\ncontent-length: 2\r\ncontent-length: 2\r\n\r\nhi",
        "HTTP/1.1 103 Early Hints\r\n\r\nHTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nhi",
        "HTTP/1.1 200 OK\r\ncontent-length: 1\r\ntransfer-encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\na: b\r\n\r\n",
    ]));
    for _ in 0..3 {
        let reply = get(proxy.addr(), "/");
        assert_eq!((reply.status, &*reply.text()), (200, "hi"));
    }
}

#[test]
fn a_response_may_have_a_thousand_headers() {
    let reply = |cookies| {
        let lines = "set-cookie: a=1\r\n".repeat(cookies);
        &*format!("HTTP/1.1 200 OK\r\n{lines}content-length: 0\r\n\r\n").leak()
    };
    let (proxy, error) = watched(Hyper::new(), scripted(vec![reply(999), reply(1000)].leak()));
    assert_eq!(get(proxy.addr(), "/").headers.get_all("set-cookie").iter().count(), 999);
    assert_eq!(error(), "");
    assert_eq!(get(proxy.addr(), "/").status, 502);
    assert!(error().contains("limit of 1000 headers"));
}

#[test]
fn a_transfer_coding_that_would_be_lost_is_a_502() {
    for (codings, refused) in [
        ("gzip, chunked", Some("gzip")),
        ("gzip\r\ntransfer-encoding: chunked", Some("gzip")),
        ("deflate", Some("deflate")),
        ("chunked, chunked", Some("chunked")),
        ("identity, Chunked", None),
    ] {
        let reply =
            format!("HTTP/1.1 200 OK\r\ntransfer-encoding: {codings}\r\n\r\n2\r\nhi\r\n0\r\n\r\n");
        let (proxy, error) = watched(Hyper::new(), scripted(vec![&*reply.leak()].leak()));
        let reply = get(proxy.addr(), "/");
        if let Some(name) = refused {
            assert_eq!(reply.status, 502);
            assert!(error().contains(&format!("transfer coding {name:?}")));
        } else {
            assert_eq!(reply.text(), "hi");
        }
    }
}

#[test]
fn the_log_names_a_client_that_the_upstream_tired_of() {
    let proxy = threaded(|stream| {
        read_head(&stream);
        thread::sleep(Duration::from_millis(1500));
    });
    let (proxy, error) = watched(Hyper::new(), proxy);
    let mut client = Client::connect(proxy.addr());
    client.send("POST / HTTP/1.1\r\nhost: a\r\ncontent-length: 2\r\n\r\na");
    let error = error();
    assert!(error.starts_with("502 the client kept upstream http://127.0.0.1:"), "{error}");
}

#[test]
fn the_habits_of_other_servers_pass_lint() {
    const REPLY: &str =
        "HTTP/1.1 304 Same\r\nstatus: 304\r\ncontent-type: text/html\r\ncontent-length: 9\r\n\r\n";
    let proxy = serve(Builder::new().with(rack::Lint::new()).run(scripted(&[REPLY, REPLY])));
    for request in ["GET /", "HEAD /"] {
        assert_eq!(fetch(proxy.addr(), request, &[], "").status, 304);
    }
}

#[test]
fn only_a_safe_request_is_repeated_when_its_connection_closes() {
    let proxy = serve(scripted(&[OK, "", OK, "", OK]));
    let statuses =
        ["GET /", "GET /", "POST /"].map(|line| fetch(proxy.addr(), line, &[], "").status);
    assert_eq!(statuses, [200, 200, 502]);
}

#[test]
fn a_repeat_avoids_the_other_idle_connections() {
    let (all_open, opened) = (Arc::new(Barrier::new(3)), Arc::new(AtomicUsize::new(0)));
    // Each connection answers once, and hangs up on its next request.
    let proxy = serve(threaded(move |mut stream| {
        read_head(&stream);
        if opened.fetch_add(1, SeqCst) < 3 {
            all_open.wait();
        }
        stream.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n").unwrap();
        read_head(&stream);
    }));
    let address = proxy.addr();
    let fill_pool = [(); 3].map(|()| thread::spawn(move || get(address, "/").status));
    assert_eq!(fill_pool.map(|thread| thread.join().unwrap()), [200; 3]);
    assert_eq!(get(address, "/").status, 200);
}

#[test]
fn a_refusal_in_the_middle_of_an_upload_arrives() {
    let proxy = threaded(|mut stream| {
        read_head(&stream);
        stream.write_all(b"HTTP/1.1 413 Too Large\r\ncontent-length: 3\r\n\r\nbig").unwrap();
    });
    let client = MockRequest::new(proxy);
    let upload = rack::Bytes::from(vec![0; 16 << 20]);
    for _ in 0..30 {
        let reply = RUNTIME.block_on(client.post("/").body(upload.clone()).send());
        assert_eq!((reply.status().as_u16(), reply.text()), (413, "big"));
    }
}

#[test]
fn a_silent_upstream_is_a_504_or_a_broken_response() {
    let half = &["HTTP/1.1 ", "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n1\r\na\r\n"];
    let (proxy, error) = watched(Hyper::new(), scripted(half).response_timeout(BRIEF));
    assert_eq!(get(proxy.addr(), "/").status, 504);
    assert!(error().contains("response_timeout (400ms)"));
    Client::connect(proxy.addr()).request("GET /", &[], "").unwrap_err();
    assert!(error().starts_with("504 upstream"));
}

#[test]
fn an_upstream_that_does_not_accept_is_a_504() {
    let _context = RUNTIME.enter();
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let listener = socket.listen(1).unwrap();
    let address = listener.local_addr().unwrap();
    // Once the backlog is full, the system ignores further attempts.
    let attempts = (0..16).map_while(|_| TcpStream::connect_timeout(&address, BRIEF).ok());
    let _backlog: Vec<_> = attempts.collect();
    let proxy = serve(Proxy::new(&format!("http://{address}")).unwrap().connect_timeout(BRIEF));
    assert_eq!(get(proxy.addr(), "/").status, 504);
}

#[test]
fn the_client_s_faults_are_its_own() {
    let upstream = serve(mirror);
    let proxy = Proxy::new(upstream.url()).unwrap().response_timeout(BRIEF);
    let (proxy, error) = watched(Hyper::new().max_body_size(8), proxy);
    let begin = || {
        let mut client = Client::connect(proxy.addr());
        client.send("POST / HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n1\r\na\r\n");
        client
    };

    let mut slow = begin();
    thread::sleep(3 * BRIEF);
    assert_eq!(slow.send("0\r\n\r\n").reply().unwrap().status, 200);
    assert_eq!(error(), "");

    assert_eq!(begin().send("9\r\n123456789\r\n").reply().unwrap().status, 413);
    assert!(error().starts_with("413 "));

    drop(begin());
    let gone = error();
    assert!(!gone.starts_with('5'), "{gone}");
}

#[test]
fn a_proxy_that_is_its_own_upstream_stops() {
    let own = app_fn(async |env| {
        let proxy = Proxy::new(&format!("http://{}", env.authority())).unwrap();
        proxy.call(env).await
    });
    let server = serve(own);
    assert_eq!(get(server.addr(), "/").status, 508);
}

#[test]
fn bad_options_are_refused_with_the_reason() {
    for (options, reason) in [
        (json!({"url": "127.0.0.1:3000"}), "http://host:port"),
        (json!({"url": "ftp://127.0.0.1"}), "cannot reach"),
        (json!({"url": []}), "at least one"),
        (json!({"url": ["http://127.0.0.1", "b"]}), "http://host:port"),
        (json!({"url": "unix://"}), "no path"),
        (json!({"url": format!("unix:///{}", "a".repeat(200))}), "no socket can be at"),
        (json!({"url": "https://127.0.0.1", "ca": "missing.pem"}), "missing.pem"),
        (json!({"url": "https://127.0.0.1", "ca": "Cargo.toml"}), "no certificate"),
        (json!({"url": "http://127.0.0.1:99999"}), "99999"),
        (json!({"url": "http://ann:pw@127.0.0.1"}), "user or password"),
        (json!({"url": "http://ann:p/w@127.0.0.1"}), "user or password"),
        (json!({"url": "http://127.0.0.1/?a"}), "query"),
        (json!({"url": "unix:///app.sock?mode=660"}), "query"),
        (json!({"url": "http://127.0.0.1", "connect_timeout": -1}), "seconds"),
        (json!({"url": "http://127.0.0.1", "idle_timeout": -1}), "0 or more seconds"),
        (json!({"url": "http://127.0.0.1", "timeout": 1}), "unknown field"),
    ] {
        let error = serde_json::from_value::<Proxy>(options).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    }
}
