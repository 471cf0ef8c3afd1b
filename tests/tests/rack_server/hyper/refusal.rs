use end_to_end::{Running, eventually, fetch, get};
use rack_server::Hyper;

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
