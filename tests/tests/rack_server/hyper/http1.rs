use std::collections::HashSet;
use std::io::{Read, Write};
use std::net::Shutdown;
use std::sync::mpsc;

use end_to_end::{Client, PATIENCE, Running, SHORT, eventually, get, serve};
use rack::app_fn;
use rack_server::Hyper;

#[test]
fn keeps_the_connection_alive() {
    let running = Running::start(Hyper::new());
    let mut client = running.connect();
    for path in ["/a", "/b"] {
        assert_eq!(client.request(&format!("GET {path}"), &[], "").unwrap().text(), path);
    }
    let about = client.request("GET /about", &[("host", "app.test:81")], "").unwrap();
    assert_eq!(about.text(), "http HTTP/1.1 app.test Some(127.0.0.1) hints=true upgrades=true");
}

#[test]
fn keeps_an_http10_connection_only_when_it_says_so() {
    let ask = |path| format!("GET {path} HTTP/1.0\r\nconnection: keep-alive\r\n\r\n");
    let running = Running::start(Hyper::new());
    let mut client = running.connect();
    assert_eq!(client.send(ask("/a")).reply().unwrap().header("connection"), Some("keep-alive"));
    running.app.release();
    let streamed = client.send(ask("/quiet")).reply().unwrap();
    assert_eq!(streamed.text(), "firstlast");
    assert_eq!(streamed.header("connection"), Some("close"));

    let server = serve(app_fn(async |_| (200, [("connection", "close")], "bye")));
    let mut client = end_to_end::Client::connect(server.addr());
    assert_eq!(client.send(ask("/")).reply().unwrap().header("connection"), Some("close"));
    assert_eq!(client.until_closed(), b"");
}

#[test]
fn spreads_connections_over_the_workers() {
    let running = Running::start(Hyper::new().workers(3));
    // On a busy machine a worker may be so late that another takes its connection.
    end_to_end::eventually("each worker has one", || {
        let mut clients = [(); 3].map(|()| running.connect());
        let threads = clients.each_mut().map(|c| c.request("GET /thread", &[], "").unwrap().text());
        HashSet::from(threads).len() == 3
    });
}

#[test]
fn answers_pipelined_requests_in_order() {
    let running = Running::start(Hyper::new());
    let paths: Vec<_> =
        (0..300).map(|n| if n % 50 == 7 { "/large".into() } else { format!("/{n}") }).collect();
    let mut client = running.connect();
    client.send(
        paths.iter().map(|p| format!("GET {p} HTTP/1.1\r\nhost: a\r\n\r\n")).collect::<String>(),
    );
    for path in paths {
        let expected = if path == "/large" { "x".repeat(100_000) } else { path };
        assert_eq!(client.reply().unwrap().text(), expected);
    }
}

#[test]
fn a_slow_request_does_not_hold_back_the_response_before_it() {
    let running = Running::start(Hyper::new());
    let mut client = running.connect();
    client.send("GET /a HTTP/1.1\r\nhost: a\r\n\r\nGET /wait HTTP/1.1\r\nhost: a\r\n\r\n");
    assert_eq!(client.reply().unwrap().text(), "/a");
    running.app.release();
    assert_eq!(client.reply().unwrap().text(), "waited");
}

#[test]
fn stops_taking_pipelined_requests_from_a_client_that_does_not_read() {
    let running = Running::start(Hyper::new());
    let mut client = running.connect();
    client.socket().set_write_timeout(Some(SHORT * 3)).unwrap();
    let request = format!("GET /{} HTTP/1.1\r\nhost: a\r\n\r\n", "a".repeat(4000));
    let sent =
        (0..25_000).take_while(|_| client.socket().write_all(request.as_bytes()).is_ok()).count();
    assert!(sent < 25_000, "100 MB of responses were buffered");
    assert!(running.app.started() < sent);
}

#[test]
fn streams_both_ways_at_once() {
    let running = Running::start(Hyper::new());
    let mut client = running.connect();
    client.send("POST /echo HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n");
    assert_eq!(client.head().unwrap().status, 200);
    for word in ["one", "two"] {
        assert_eq!(
            client.send(format!("3\r\n{word}\r\n")).chunk().unwrap().unwrap(),
            word.as_bytes()
        );
    }
    assert_eq!(client.send("0\r\n\r\n").chunk().unwrap(), None);
}

#[test]
fn validates_the_host() {
    let running = Running::start(Hyper::new());
    let status = |head: &str| running.connect().send(format!("{head}\r\n")).reply().unwrap().status;
    for host in ["a b", "a/b", "u@a", "a:x", "a:65536", "[::1", "[a]", "a\r\nhost: b", "a%zz"] {
        assert_eq!(status(&format!("GET / HTTP/1.1\r\nhost: {host}\r\n")), 400, "{host}");
    }
    for host in ["a", "a_b.test:80", "[::1]:1", "a:", ""] {
        assert_eq!(status(&format!("GET / HTTP/1.1\r\nhost: {host}\r\n")), 200, "{host}");
    }
    assert_eq!(status("GET / HTTP/1.1\r\n"), 400);
    assert_eq!(status("GET / HTTP/1.0\r\n"), 200);
    assert_eq!(status("GET * HTTP/1.1\r\nhost: a\r\n"), 400);
    assert_eq!(status("GET a:80 HTTP/1.1\r\nhost: a\r\n"), 400);
    assert_eq!(status("GET http://u@a/ HTTP/1.1\r\nhost: a\r\n"), 400);
    assert!(get(running.address(), "http://other.test/about").text().contains(" other.test "));
}

#[test]
fn explains_a_malformed_request() {
    let running = Running::start(Hyper::new());
    let mut client = running.connect();
    client.send("GET /a HTTP/1.1\r\nhost: a\r\n\r\nGET / HTTP/1.1\r\nno colon\r\n\r\n");
    assert_eq!(client.reply().unwrap().text(), "/a");
    let refusal = client.reply().unwrap();
    assert_eq!(refusal.status, 400);
    assert!(refusal.text().contains("header"), "{}", refusal.text());
    assert_eq!(client.until_closed(), b"");
}

#[test]
fn answers_a_panic_with_500_and_logs_it() {
    let running = Running::start(Hyper::new());
    let mut client = running.connect();
    let reply = client.request("GET /panic", &[], "").unwrap();
    assert_eq!((reply.status, reply.text().as_str()), (500, "Internal Server Error\n"));
    assert_eq!(client.request("GET /next", &[], "").unwrap().status, 200);
    assert!(running.errors().contains("GET /panic: panic: on purpose"), "{}", running.errors());
}

#[test]
fn a_body_that_fails_never_looks_whole() {
    let running = Running::start(Hyper::new());
    let mut client = running.ask("/broken");
    client.head().unwrap();
    assert_eq!(client.chunk().unwrap().unwrap(), b"first");
    running.app.release();
    assert!(client.chunk().is_err());
    assert!(!running.app.finished("/broken").is_complete());
    eventually("the failure is logged", || running.errors().contains("broke"));

    let mut old = running.connect();
    old.send("GET /broken HTTP/1.0\r\n\r\n").head().unwrap();
    running.app.release();
    assert!(old.reader().read_to_end(&mut Vec::new()).is_err());
}

#[test]
fn sends_trailers_to_a_client_that_takes_them() {
    let running = Running::start(Hyper::new());
    let mut client = running.connect();
    let with = client.request("GET /trailers", &[("te", "trailers")], "").unwrap();
    assert_eq!((with.text().as_str(), with.header("x-sum")), ("data", Some("7")));
    let without = client.request("GET /trailers", &[], "").unwrap();
    assert_eq!((without.text().as_str(), without.header("x-sum")), ("data", None));
}

#[test]
fn continues_only_when_the_app_reads() {
    let running = Running::start(Hyper::new());
    let head = |path| {
        format!(
            "POST {path} HTTP/1.1\r\nhost: a\r\nexpect: 100-continue\r\ncontent-length: 4\r\n\r\n"
        )
    };
    let mut client = running.connect();
    assert_eq!(client.send(head("/read")).reply().unwrap().status, 100);
    assert_eq!(client.send("body").reply().unwrap().text(), "4");
    let ignored = client.send(head("/ignore")).reply().unwrap();
    assert_eq!((ignored.status, ignored.header("connection")), (200, Some("close")));
}

#[test]
fn an_unread_body_is_skipped_if_short_and_ends_the_connection_if_long() {
    let running = Running::start(Hyper::new());
    let mut client = running.connect();
    client.send("POST /a HTTP/1.1\r\nhost: a\r\ncontent-length: 100000\r\n\r\n");
    assert_eq!(client.reply().unwrap().header("connection"), None);
    assert_eq!(client.send([0; 100_000]).request("GET /b", &[], "").unwrap().text(), "/b");

    let long = client.request("POST /c", &[], vec![0; 20_000_000]).unwrap();
    assert_eq!((long.text().as_str(), long.header("connection")), ("/c", Some("close")));
}

#[test]
fn a_request_body_that_outlasts_its_response_arrives_whole_and_ends() {
    let (sender, bodies) = mpsc::channel();
    let server = serve(app_fn(async move |env| {
        let (input, sender) = (env.take_input().unwrap(), sender.clone());
        tokio::spawn(async move { sender.send(input.read_all(usize::MAX).await) });
        "accepted"
    }));
    let mut client = Client::connect(server.addr());
    for (framing, early, late) in [
        ("content-length: 4", "ab", "cd"),
        ("transfer-encoding: chunked", "2\r\nab\r\n", "2\r\ncd\r\n0\r\n\r\n"),
        ("content-length: 4\r\nconnection: close", "ab", "cd"),
    ] {
        client.send(format!("POST / HTTP/1.1\r\nhost: a\r\n{framing}\r\n\r\n{early}"));
        assert_eq!(client.reply().unwrap().text(), "accepted");
        client.send(late);
        assert_eq!(bodies.recv_timeout(SHORT * 20).expect(framing).unwrap(), "abcd");
    }
    assert_eq!(client.until_closed(), b"");
}

#[test]
fn a_connection_is_idle_once_the_late_end_of_an_unread_body_has_come() {
    let running = Running::start(Hyper::new().idle_timeout(SHORT).body_timeout(PATIENCE * 2));
    let mut client = running.connect();
    client.send("POST /ignores HTTP/1.1\r\nhost: a\r\ncontent-length: 4\r\n\r\nab");
    assert_eq!(client.reply().unwrap().text(), "/ignores");
    assert_eq!(client.send("cd").until_closed(), b"");
}

#[test]
fn sends_early_hints_before_the_app_answers() {
    let running = Running::start(Hyper::new());
    let mut client = running.ask("/hints");
    let hints = client.reply().unwrap();
    assert_eq!((hints.status, hints.header("link")), (103, Some("</a.css>")));
    running.app.release();
    assert_eq!(client.reply().unwrap().text(), "hinted");

    running.app.release();
    assert_eq!(running.connect().send("GET /hints HTTP/1.0\r\n\r\n").reply().unwrap().status, 200);
}

#[test]
fn hands_over_an_upgraded_connection_with_the_bytes_sent_early() {
    let running = Running::start(Hyper::new());
    let mut client = running.connect();
    client.send(
        "GET /upgrade HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: echo\r\n\r\nearly ",
    );
    assert_eq!(client.reply().unwrap().status, 101);
    client.send("late").socket().shutdown(Shutdown::Write).unwrap();
    assert_eq!(client.until_closed(), b"early late");
}

#[test]
fn answers_a_client_that_has_closed_its_side() {
    let running = Running::start(Hyper::new());
    let mut client = running.ask("/wait");
    client.socket().shutdown(Shutdown::Write).unwrap();
    std::thread::sleep(SHORT);
    running.app.release();
    assert_eq!(client.reply().unwrap().text(), "waited");
}

#[test]
fn drops_the_request_of_a_client_that_resets() {
    let running = Running::start(Hyper::new());
    let mut client = running.ask("/wait");
    running.app.wait_until_started("/wait");
    rustix::net::sockopt::set_socket_linger(client.socket(), Some(Default::default())).unwrap();
    drop(client);
    assert_eq!(running.app.finished("/wait").status(), None);
}

#[test]
fn counts_the_bytes_of_an_abandoned_stream() {
    let running = Running::start(Hyper::new());
    let mut client = running.ask("/endless");
    client.head().unwrap();
    client.chunk().unwrap();
    drop(client);
    let finished = running.app.finished("/endless");
    assert!(
        !finished.is_complete() && (1..50_000_000).contains(&finished.bytes_sent()),
        "{finished:?}"
    );
}
