use end_to_end::{Client, HELLO, Running, SHORT, Site, certify, eventually, fetch, get};
use rack_server::Hyper;
use rustls::{ClientConnection, StreamOwned};

use crate::STOCK;

#[track_caller]
fn assert_refused(reply: end_to_end::Reply, status: u16, names: &str) {
    assert_eq!(reply.status, status, "{}", reply.text());
    assert!(reply.text().contains(names), "{}", reply.text());
}

// Each request is larger than the socket buffers, so the client is still sending when the server
// answers.
const HUGE: usize = 20_000_000;

#[test]
fn a_long_target_is_414() {
    let running = Running::start(Hyper::new());
    assert_refused(get(running.address(), &"/a".repeat(HUGE / 2)), 414, "65534");
    assert_eq!(get(running.address(), &"/a".repeat(30_000)).status, 200);
}

#[test]
fn a_large_head_is_431() {
    let running = Running::start(Hyper::new().max_header_size(2000));
    let with = |size| fetch(running.address(), "GET /", &[("x-large", &"a".repeat(size))], "");
    assert_eq!(with(1900).status, 200);
    assert_refused(with(2000), 431, "2000");
    assert_refused(with(HUGE), 431, "2000");
    assert_refused(fetch(running.address(), "GET /", &[("a", "b"); 101], ""), 431, "100 headers");
}

#[test]
fn a_head_may_be_larger_than_the_default_buffer() {
    let running = Running::start(Hyper::new().max_header_size(1_000_000));
    let cookie = "a".repeat(900_000);
    assert_eq!(fetch(running.address(), "GET /", &[("cookie", &cookie)], "").status, 200);
}

#[test]
fn a_declared_large_body_is_413_before_the_app_sees_it() {
    let running = Running::start(Hyper::new().max_body_size(1000));
    assert_refused(fetch(running.address(), "POST /read", &[], vec![0; HUGE]), 413, "1000");
    let head =
        "POST /read HTTP/1.1\r\nhost: a\r\nexpect: 100-continue\r\ncontent-length: 1001\r\n\r\n";
    assert_refused(running.connect().send(head).reply().unwrap(), 413, "1000");
    assert_eq!(running.app.started(), 0);
    assert_eq!(fetch(running.address(), "POST /read", &[], [0; 1000]).text(), "1000");
}

#[test]
fn a_chunked_large_body_is_413() {
    let running = Running::start(Hyper::new().max_body_size(1000));
    let mut client = running.connect();
    client.send(format!(
        "POST /read HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n{HUGE:x}\r\n"
    ));
    assert_refused(client.send(vec![0; HUGE]).reply().unwrap(), 413, "1000");
}

#[test]
fn a_body_cut_short_is_400() {
    let running = Running::start(Hyper::new());
    let mut client = running.connect();
    client.send("POST /read HTTP/1.1\r\nhost: a\r\ncontent-length: 9\r\n\r\nhalf");
    client.socket().shutdown(std::net::Shutdown::Write).unwrap();
    assert_refused(client.reply().unwrap(), 400, "cut short");
}

#[test]
fn a_connection_past_the_limit_is_503_until_one_closes() {
    let running = Running::start(Hyper::new().max_connections(2));
    let (mut kept, upgraded) = (running.connect(), running.upgraded());
    assert_refused(get(running.address(), "/"), 503, "max_connections of 2");
    assert_eq!(kept.request("GET /", &[], "").unwrap().status, 200);
    drop(upgraded);
    eventually("there is room again", || get(running.address(), "/").status == 200);
}

#[test]
fn a_bad_character_in_a_target_is_named_with_its_encoding() {
    let running = Running::start(Hyper::new());
    let cases: [(&[u8], &str); 6] = [
        (b"/?q=a>b", "'>', which must be sent as %3E"),
        (b"/\"?`\"", "'\"', which must be sent as %22"),
        (b"http://a/`", "%60"),
        (b"/a b", "a space, which must be sent as %20"),
        (b"/\x1b", "the byte 0x1B, which must be sent as %1B"),
        (b"/caf\xe9", "%E9"),
    ];
    let good = b"GET /good HTTP/1.1\r\nhost: a\r\n\r\n";
    for (target, named) in cases {
        let bad = [b"GET ", target, b" HTTP/1.1\r\nx: a<b HTTP/1.1\r\n\r\n"].concat();
        let mut client = running.connect();
        assert_eq!(client.send([good, &bad[..], good].concat()).reply().unwrap().status, 200);
        assert_refused(client.reply().unwrap(), 400, named);
    }
    let mut client = running.connect();
    client.send("GET /< HTTP/1.1\r\n");
    std::thread::sleep(SHORT / 3);
    assert_refused(client.send("host: a\r\n\r\n").reply().unwrap(), 400, "%3C");
}

#[test]
fn every_refusal_is_logged_with_its_peer_status_and_cause() {
    let options = Hyper::new().max_header_size(200).max_body_size(1).header_timeout(SHORT * 3);
    let running = Running::start(options);
    let long = "a".repeat(300);
    for request in [
        "GET /> HTTP/1.1\r\n\r\n".to_owned(),
        "GET / HTTP/1.1\r\n\r\n".into(),
        "GET * HTTP/1.1\r\nhost: a\r\n\r\n".into(),
        "GET / HT".into(),
        "PUT / HTTP/1.1\r\nhost: a\r\ncontent-length: 2\r\n\r\n".into(),
        format!("GET /{long} HTTP/1.1\r\n\r\n"),
        format!("GET / HTTP/1.1\r\nx: {long}\r\n\r\n"),
    ] {
        let reply = running.connect().send(request).reply().unwrap();
        let line = format!("warning: refused 127.0.0.1 with {}: {}", reply.status, reply.text());
        assert!(running.errors().ends_with(&line), "no {line:?} in {}", running.errors());
    }
    assert_eq!(running.errors().lines().count(), 7);

    let full = Running::start(Hyper::new().max_connections(1));
    let _open = full.connect();
    assert_eq!(get(full.address(), "/").status, 503);
    assert!(full.errors().contains("refused 127.0.0.1 with 503: the server has reached"));
}

#[test]
fn a_flood_of_refusals_is_counted_and_not_logged() {
    let site = Site::new(HELLO);
    let server = site.rackup(STOCK, &["-E", "none"]);
    let mut client = Client::connect(server.address());
    let mut refuse = || assert_eq!(client.request("GET *", &[], "").unwrap().status, 400);
    (0..3000).for_each(|_| refuse());
    eventually("the skipped lines are counted", || {
        refuse();
        server.output().contains("refusals came too fast to be logged")
    });
    assert!((1000..2000).contains(&server.output().matches("refused 127.0.0.1").count()));
}

#[test]
fn a_tls_port_speaks_only_what_was_agreed() {
    let folder = tempfile::tempdir().unwrap();
    let config = certify(folder.path());
    let options = Hyper::new().tls(folder.path().join("cert.pem"), folder.path().join("key.pem"));
    let running = Running::start(options);
    assert_refused(
        get(running.address(), "/"),
        400,
        "plain HTTP request was sent to an HTTPS port",
    );

    let connect = |protocol: &str| {
        let mut config = config.clone();
        config.alpn_protocols = vec![protocol.into()];
        let session = ClientConnection::new(config.into(), "localhost".try_into().unwrap());
        let socket = running.connect().socket().try_clone().unwrap();
        Client::over(StreamOwned::new(session.unwrap(), socket))
    };
    assert_eq!(connect("h2").send("GET / HTTP/1.1\r\nhost: a\r\n\r\n").until_closed(), b"");
    assert!(running.errors().contains("with a close: ALPN chose h2"));
    let reply = connect("http/1.1").send("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n").reply();
    assert_refused(reply.unwrap(), 400, "preface");
    assert_eq!(running.app.started(), 0);
}
