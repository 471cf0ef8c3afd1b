//! Between requests an HTTP/1 connection rests without hyper. No client may notice.

use std::io::{Read, Write};
use std::net::Shutdown;
use std::sync::{Arc, Mutex};
use std::thread::sleep;
use std::time::{Duration, Instant};

use end_to_end::{Client, Running, SHORT, certify};
use rack_server::Hyper;
use rustls::{ClientConnection, StreamOwned};

/// After this long, even a brisk connection rests.
const PAUSE: Duration = Duration::from_millis(2200);

fn get(path: impl std::fmt::Display) -> String {
    format!("GET /{path} HTTP/1.1\r\nhost: a\r\n\r\n")
}

/// Sends more requests than hyper takes in one poll, and half of one more.
fn survives_a_rest<S: Read + Write>(client: &mut Client<S>) {
    let long = "x".repeat(9000);
    let last = format!("GET /last HTTP/1.1\r\nhost: a\r\nx-long: {long}\r\n\r\n");
    let (early, late) = last.split_at(6000);
    client.send((0..40).map(get).collect::<String>() + early);
    for index in 0..40 {
        assert_eq!(client.reply().unwrap().text(), format!("/{index}"));
    }
    assert_eq!(client.send(late).reply().unwrap().text(), "/last");
    sleep(PAUSE);
    assert_eq!(client.request("POST /echo", &[], &long).unwrap().text(), long);
    assert_eq!(client.request("GET /again", &[], "").unwrap().text(), "/again");
}

#[test]
fn requests_arrive_whole_across_rests() {
    let running = Running::start(Hyper::new());
    survives_a_rest(&mut running.connect());
}

#[test]
fn so_they_do_over_tls() {
    let folder = tempfile::tempdir().unwrap();
    let config = certify(folder.path());
    let file = |name| folder.path().join(name);
    let running = Running::start(Hyper::new().tls(file("cert.pem"), file("key.pem")));
    let session = ClientConnection::new(config.into(), "localhost".try_into().unwrap()).unwrap();
    let socket = running.connect().socket().try_clone().unwrap();
    survives_a_rest(&mut Client::over(StreamOwned::new(session, socket)));
}

#[test]
fn hints_and_upgrades_work_after_a_rest() {
    let running = Running::start(Hyper::new());
    let mut client = running.ask("/first");
    client.reply().unwrap();
    assert_eq!(client.send(get("hints")).head().unwrap().status, 103);
    running.app.release();
    assert_eq!(client.reply().unwrap().text(), "hinted");

    let headers = [("connection", "upgrade"), ("upgrade", "echo")];
    assert_eq!(client.request("GET /upgrade", &headers, "").unwrap().status, 101);
    let mut echo = [0; 4];
    client.send("ping").reader().read_exact(&mut echo).unwrap();
    assert_eq!(&echo, b"ping");
}

#[test]
fn the_late_rest_of_an_ignored_body_is_no_request() {
    let inner = get("smuggled");
    let sized = format!("content-length: {}\r\n\r\n", inner.len());
    let chunked = format!("transfer-encoding: chunked\r\n\r\n{:x}\r\n", inner.len());
    for framing in [sized, chunked] {
        let running = Running::start(Hyper::new().idle_timeout(SHORT * 2));
        let mut client = running.connect();
        client.send(format!("POST /ignores HTTP/1.1\r\nhost: a\r\n{framing}"));
        assert_eq!(client.reply().unwrap().text(), "/ignores");
        sleep(SHORT);
        assert_eq!(client.send(&inner).until_closed(), b"");
        assert_eq!(running.app.started(), 1);
    }
}

#[test]
fn half_a_head_behind_a_request_times_out_as_a_head() {
    let running = Running::start(Hyper::new().header_timeout(SHORT));
    let mut client = running.connect();
    assert_eq!(client.send(get("a") + "GET /b HT").reply().unwrap().text(), "/a");
    assert_eq!(client.reply().unwrap().status, 408);
}

#[test]
fn a_client_that_sends_more_after_its_last_word_still_gets_its_answer() {
    let running = Running::start(Hyper::new());
    let mut client = running.connect();
    client.send("GET /wait HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n");
    running.app.wait_until_started("/wait");
    client.send("\r\n".repeat(10_000));
    running.app.release();
    assert_eq!(client.reply().unwrap().text(), "waited");
    assert_eq!(client.reader().read(&mut [0]).unwrap(), 0, "a clean close, and no reset");
}

#[test]
fn a_blank_line_that_crosses_the_close_costs_no_answer() {
    let running = Running::start(Hyper::new());
    for index in 0..2000 {
        let mut client = running.connect();
        client
            .send("POST /a HTTP/1.1\r\nhost: a\r\ncontent-length: 0\r\nconnection: close\r\n\r\n");
        let until = Instant::now() + Duration::from_nanos(400 * index);
        while Instant::now() < until {}
        assert_eq!(client.send("\r\n").reply().unwrap().text(), "/a");
    }
}

#[test]
fn an_app_that_keeps_a_request_body_does_not_hold_up_the_close() {
    let kept = Arc::new(Mutex::new(Vec::new()));
    let server = end_to_end::serve(rack::app_fn(async move |env| {
        kept.lock().unwrap().push(env.take_input().unwrap());
        tokio::time::sleep(SHORT).await;
        "kept"
    }));
    let mut client = Client::connect(server.addr());
    client.send("POST / HTTP/1.1\r\nhost: a\r\ncontent-length: 1\r\n\r\nx");
    client.socket().shutdown(Shutdown::Write).unwrap();
    assert_eq!(client.reply().unwrap().text(), "kept");
    assert_eq!(client.reader().read(&mut [0]).unwrap(), 0);
}
