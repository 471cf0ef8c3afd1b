//! The proxy's timers measure silence, and never progress.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::mpsc;
use std::thread::sleep;
use std::time::Duration;

use end_to_end::{Client, PATIENCE, RUNTIME, get, serve};
use rack::mock::MockRequest;
use rack_contrib::Proxy;
use rack_server::Server;

use super::upstreams::{OK, read_head, threaded};

const LIMIT: Duration = Duration::from_millis(800);
const STEP: Duration = Duration::from_millis(50);

fn trickle(stream: &mut TcpStream, text: &str) {
    for byte in text.bytes() {
        sleep(STEP);
        stream.write_all(&[byte]).unwrap();
    }
}

fn post(proxy: Proxy, size: usize) -> u16 {
    let client = MockRequest::new(proxy.response_timeout(LIMIT));
    RUNTIME.block_on(client.post("/").body(vec![0; size]).send()).status().as_u16()
}

/// A tunnel whose far end is given to `talk`.
fn tunnel(limit: Duration, talk: impl Fn(TcpStream) + Clone + Send + 'static) -> (Client, Server) {
    const HEADERS: &str = "connection: upgrade\r\nupgrade: tcp\r\n\r\n";
    let proxy = threaded(move |mut stream| {
        read_head(&stream);
        write!(stream, "HTTP/1.1 101 Switching\r\n{HEADERS}").unwrap();
        talk(stream);
    });
    let proxy = serve(proxy.response_timeout(limit));
    let mut client = Client::connect(proxy.addr());
    client.send(format!("GET / HTTP/1.1\r\nhost: a\r\n{HEADERS}"));
    assert_eq!(client.head().unwrap().status, 101);
    (client, proxy)
}

#[test]
fn a_head_and_a_chunk_s_framing_may_trickle() {
    let proxy = threaded(|mut stream| {
        read_head(&stream);
        trickle(&mut stream, "HTTP/1.1 200 OK\r\ntransfer-");
        stream.write_all(b"encoding: chunked\r\n\r\n").unwrap();
        trickle(&mut stream, "2;a-very-long-extension\r\n");
        stream.write_all(b"hi\r\n0\r\n\r\n").unwrap();
    });
    assert_eq!(get(serve(proxy.response_timeout(LIMIT)).addr(), "/").text(), "hi");
}

#[test]
#[cfg(target_os = "linux")]
fn an_upstream_may_read_an_upload_slowly() {
    const PIECES: usize = 48;
    let proxy = threaded(|mut stream| {
        read_head(&stream);
        for _ in 0..PIECES {
            sleep(STEP);
            stream.read_exact(&mut vec![0; 65536]).unwrap();
        }
        stream.write_all(OK.as_bytes()).unwrap();
    });
    assert_eq!(post(proxy, PIECES * 65536), 200);
}

#[test]
fn each_request_on_a_kept_connection_has_the_whole_limit() {
    let proxy = threaded(|mut stream| {
        for _ in 0..4 {
            read_head(&stream);
            sleep(LIMIT / 3);
            stream.write_all(OK.as_bytes()).unwrap();
        }
        while read_head(&stream) {}
    });
    let proxy = serve(proxy.response_timeout(LIMIT).idle_timeout(PATIENCE));
    assert_eq!([(); 5].map(|()| get(proxy.addr(), "/").status), [200, 200, 200, 200, 504]);
}

#[test]
fn an_upstream_that_reads_nothing_is_a_504() {
    let (sender, _held) = mpsc::channel();
    assert_eq!(post(threaded(move |stream| sender.send(stream).unwrap()), 16 << 20), 504);
}

#[test]
fn a_tunnel_flows_on_after_the_client_has_finished_until_it_is_silent() {
    let (sender, _held) = mpsc::channel();
    let (mut client, _proxy) = tunnel(LIMIT, move |mut stream| {
        trickle(&mut stream, &".".repeat(30));
        sender.send(stream).unwrap();
    });
    client.socket().shutdown(Shutdown::Write).unwrap();
    assert_eq!(client.until_closed().len(), 30);
}

#[test]
fn a_tunnel_flows_on_after_the_upstream_has_finished() {
    let (sender, received) = mpsc::channel();
    let (mut client, _proxy) = tunnel(LIMIT, move |stream| {
        stream.shutdown(Shutdown::Write).unwrap();
        sender.send(std::io::read_to_string(stream).unwrap().len()).unwrap();
    });
    trickle(client.socket(), &".".repeat(30));
    drop(client);
    assert_eq!(received.recv_timeout(PATIENCE).unwrap(), 30);
}

#[test]
fn a_half_closed_tunnel_waits_for_a_slow_client() {
    const SIZE: usize = 32 << 20;
    let (mut client, _proxy) =
        tunnel(LIMIT, |mut stream| stream.write_all(&vec![0; SIZE]).unwrap());
    client.socket().shutdown(Shutdown::Write).unwrap();
    sleep(2 * LIMIT);
    assert_eq!(client.until_closed().len(), SIZE);
}
