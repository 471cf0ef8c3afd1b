//! Which connection a request gets, and when connections close.

use std::io::{Read, Write};
use std::sync::{Arc, Mutex, mpsc};
use std::thread::sleep;
use std::time::Duration;

use end_to_end::{Client, PATIENCE, RUNTIME, fetch, get, serve};
use futures_util::{StreamExt, stream};
use rack::handler::{Connection, respond};
use rack::http::Request;
use rack::{Body, Bytes, Env, Error};
use rack_contrib::Proxy;
use rack_server::Server;

use super::upstreams::{OK, read_head, scripted, threaded};

/// Answers with the number of requests that the connection has had, and with `headers`.
fn counting(headers: &'static str) -> Proxy {
    threaded(move |mut stream| {
        let mut count = 0;
        while read_head(&stream) {
            count += 1;
            write!(stream, "HTTP/1.1 200 OK\r\n{headers}content-length: 1\r\n\r\n{count}").unwrap();
        }
    })
}

/// The answer to `second`, which follows a `GET` after a pause.
fn after_pause(proxy: Server, millis: u64, second: &str, body: &str) -> String {
    assert_eq!(get(proxy.addr(), "/").text(), "1");
    sleep(Duration::from_millis(millis));
    fetch(proxy.addr(), second, &[], body).text()
}

#[test]
fn only_a_request_that_can_be_repeated_takes_a_long_idle_connection() {
    let proxy = || serve(counting("").idle_timeout(PATIENCE));
    assert_eq!(after_pause(proxy(), 600, "GET /", ""), "2");
    assert_eq!(after_pause(proxy(), 600, "POST /", ""), "1");
    assert_eq!(after_pause(proxy(), 600, "PUT /", "body"), "1");
}

#[test]
fn a_post_does_not_wait_for_the_thread_that_an_idle_connection_holds() {
    let thread = Arc::new(Mutex::new(()));
    let proxy = threaded(move |mut stream| {
        let _held = thread.lock().unwrap();
        while read_head(&stream) {
            stream.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 1\r\n\r\n1").unwrap();
        }
    });
    let proxy = proxy.idle_timeout(PATIENCE).response_timeout(PATIENCE / 2);
    assert_eq!(after_pause(serve(proxy), 600, "POST /", ""), "1");
}

#[test]
fn posts_in_quick_succession_share_connections() {
    let proxy = serve(counting(""));
    let counts = [(); 8].map(|()| fetch(proxy.addr(), "POST /", &[], "").text());
    assert!(counts.iter().any(|count| count != "1"), "{counts:?}");
}

#[test]
fn the_option_and_the_upstream_both_limit_the_idle_time() {
    let announced = counting("keep-alive: max=100, Timeout=1\r\n").idle_timeout(PATIENCE);
    assert_eq!(after_pause(serve(announced), 600, "GET /", ""), "1");
    let brief = counting("keep-alive: timeout=60\r\n").idle_timeout(Duration::from_millis(50));
    assert_eq!(after_pause(serve(brief), 100, "GET /", ""), "1");
    assert_eq!(after_pause(serve(counting("").idle_timeout(Duration::ZERO)), 0, "GET /", ""), "1");
}

#[test]
fn an_idle_connection_is_closed_without_another_request() {
    let (sender, closed) = mpsc::channel();
    let proxy = threaded(move |mut stream| {
        read_head(&stream);
        stream.write_all(OK.as_bytes()).unwrap();
        sender.send(stream.read(&mut [0]).ok()).unwrap();
    });
    let proxy = serve(proxy.idle_timeout(Duration::from_millis(100)));
    assert_eq!(get(proxy.addr(), "/").status, 200);
    assert_eq!(closed.recv_timeout(PATIENCE).unwrap(), Some(0));
}

#[test]
fn an_idle_connection_that_the_upstream_closes_is_closed_at_once() {
    let (sender, arrived) = mpsc::channel();
    let proxy = threaded(move |mut stream| {
        read_head(&stream);
        stream.write_all(OK.as_bytes()).unwrap();
        sender.send(stream).unwrap();
    });
    let proxy = serve(proxy.idle_timeout(Duration::MAX));
    assert_eq!(get(proxy.addr(), "/").status, 200);
    let mut stream = arrived.recv_timeout(PATIENCE).unwrap();
    stream.shutdown(std::net::Shutdown::Write).unwrap();
    assert_eq!(stream.read(&mut [0]).unwrap(), 0);
}

#[test]
fn a_post_avoids_a_connection_that_has_just_closed() {
    let (sender, closed) = mpsc::channel();
    let proxy = serve(threaded(move |mut stream| {
        read_head(&stream);
        stream.write_all(OK.as_bytes()).unwrap();
        drop(stream);
        sender.send(()).unwrap();
    }));
    let mut client = Client::connect(proxy.addr());
    for _ in 0..50 {
        assert_eq!(client.request("POST /", &[], "").unwrap().status, 200);
        closed.recv_timeout(PATIENCE).unwrap();
    }
}

#[test]
fn an_idle_connection_s_parting_408_is_not_passed_on() {
    const TIMEOUT: &str = "HTTP/1.1 408 Timeout\r\ncontent-length: 0\r\n\r\n";
    let proxy = serve(scripted(&[TIMEOUT, TIMEOUT, OK]));
    assert_eq!([(); 2].map(|()| get(proxy.addr(), "/").status), [408, 200]);
}

#[test]
fn dropping_a_request_closes_its_connection_in_every_phase() {
    const CHUNKED: &str = "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n1\r\na\r\n";
    let stalled = || Body::stream(stream::iter([Ok::<_, Error>("a")]).chain(stream::pending()));
    let endless = || Body::stream(stream::repeat(Ok::<_, Error>(Bytes::from(vec![0; 65536]))));
    for (body, reply) in [
        (Body::empty(), ""),
        (Body::empty(), "HTTP/1.1 200 OK\r\nhalf"),
        (Body::empty(), CHUNKED),
        (stalled(), ""),
        (stalled(), CHUNKED),
        (endless(), ""),
        (endless(), CHUNKED),
    ] {
        let (sender, mut arrived) = tokio::sync::mpsc::unbounded_channel();
        let proxy = threaded(move |mut stream| {
            read_head(&stream);
            stream.write_all(reply.as_bytes()).unwrap();
            sender.send(stream).unwrap();
        });
        let proxy = proxy.response_timeout(Duration::MAX);
        let request = Request::post("/").header("host", "a").body(body).unwrap();
        let mut upstream = RUNTIME.block_on(async {
            let mut call = Box::pin(respond(&proxy, Env::new(request, Connection::new().into())));
            if reply == CHUNKED {
                assert_eq!(call.await.status(), 200);
                return arrived.recv().await.unwrap();
            }
            tokio::select! {
                _ = &mut call => panic!("answered"),
                stream = arrived.recv() => stream.unwrap(),
            }
        });
        match std::io::copy(&mut (&mut upstream).take(1 << 30), &mut std::io::sink()) {
            Ok(bytes) => assert!(bytes < 1 << 30, "the upload went on"),
            Err(error) => assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset),
        }
    }
}

#[test]
fn an_upload_may_outlive_its_response() {
    let (sender, received) = mpsc::channel();
    let proxy = threaded(move |mut stream| {
        read_head(&stream);
        stream.write_all(OK.as_bytes()).unwrap();
        let mut body = [0; 4];
        sender.send(stream.read_exact(&mut body).map(|()| body).ok()).unwrap();
    });
    let proxy = serve(proxy);
    let mut client = Client::connect(proxy.addr());
    client.send("POST / HTTP/1.1\r\nhost: a\r\ncontent-length: 4\r\n\r\nla");
    assert_eq!(client.reply().unwrap().status, 200);
    client.send("te");
    assert_eq!(received.recv_timeout(PATIENCE).unwrap(), Some(*b"late"));
}
