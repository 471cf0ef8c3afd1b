use std::net::TcpStream;

use end_to_end::{Running, SHORT, eventually};
use rack_server::Hyper;

#[test]
fn closes_idle_and_silent_connections_and_finishes_the_rest() {
    let running = Running::start(Hyper::new());
    let (mut silent, mut partial, mut idle) =
        (running.connect(), running.connect(), running.connect());
    partial.send("GET / HT");
    idle.request("GET /", &[], "").unwrap();
    let (mut waiting, mut streaming) = (running.ask("/wait"), running.ask("/quiet"));
    running.app.wait_until_started("/wait");
    running.app.wait_until_started("/quiet");

    running.server.shutdown().request();
    for client in [&mut silent, &mut partial, &mut idle] {
        assert_eq!(client.until_closed(), b"");
    }
    eventually("it stops accepting", || TcpStream::connect(running.address()).is_err());

    running.app.release();
    running.app.release();
    assert_eq!(waiting.reply().unwrap().text(), "waited");
    assert_eq!(streaming.reply().unwrap().text(), "firstlast");
    running.wait();
}

#[test]
fn tells_streams_and_upgraded_connections() {
    let running = Running::start(Hyper::new());
    let (mut stream, mut upgraded) = (running.ask("/polite"), running.upgraded());
    running.app.wait_until_started("/polite");
    running.server.shutdown().request();
    assert_eq!(stream.reply().unwrap().text(), "firstbye");
    assert_eq!(upgraded.until_closed(), b"bye");
    running.wait();
}

#[test]
fn cuts_what_is_left_at_the_deadline() {
    let running = Running::start(Hyper::new().shutdown_timeout(SHORT));
    let mut stream = running.ask("/quiet");
    running.app.wait_until_started("/quiet");
    running.server.shutdown().request();
    assert!(stream.reply().is_err());
    assert!(!running.app.finished("/quiet").is_complete());
    assert!(running.errors().contains("shutdown_timeout"));
    running.wait();
}

#[test]
fn cuts_what_is_left_when_forced() {
    let running = Running::start(Hyper::new());
    let mut waiting = running.ask("/wait");
    running.app.wait_until_started("/wait");
    running.server.shutdown().request();
    running.server.shutdown().force();
    running.wait();
    assert_eq!(waiting.until_closed(), b"");
}

#[test]
fn dropping_the_server_stops_it() {
    let running = Running::start(Hyper::new());
    let (address, mut upgraded) = (running.address(), running.upgraded());
    drop(running);
    upgraded.until_closed();
    eventually("it stops accepting", || TcpStream::connect(address).is_err());
}
