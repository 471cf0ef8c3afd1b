//! The end of a connection loses nothing.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::thread::sleep;

use end_to_end::{PATIENCE, Running, SHORT};
use rack_server::Hyper;
use rustix::net::{self, AddressFamily, SocketType};

use super::frames::{GOAWAY, OPENING, Peer, WIDE, get, grant, ids};

/// Asks for more than the client's buffer holds, and reads it only after the server is done.
fn download_late(running: &Running, meanwhile: impl FnOnce()) {
    let mut client = Peer::connect(running, WIDE);
    client.send(grant(0, WIDE)).send([get(1, "/large"), get(3, "/large")].concat());
    running.app.wait_until_started("/large");
    meanwhile();
    sleep(SHORT * 8);
    let mut received = 0;
    while let Some(frame) = client.read() {
        received += frame.data().len();
        if !frame.data().is_empty() {
            client.send(grant(0, 1));
        }
    }
    assert_eq!(received, 200_000);
}

#[test]
fn shutdown_delivers_what_is_in_the_kernel() {
    let running = Running::start(Hyper::new());
    download_late(&running, || running.server.shutdown().request());
    running.wait();
}

#[test]
fn the_idle_timeout_delivers_what_is_in_the_kernel() {
    download_late(&Running::start(Hyper::new().idle_timeout(SHORT)), || {});
}

#[test]
fn a_slow_download_that_ends_after_the_goaway_is_delivered() {
    let running = Running::start(Hyper::new());
    let mut client = Peer::connect(&running, WIDE);
    client
        .send(grant(0, WIDE))
        .send(ids(1, 8).flat_map(|id| get(id, "/large")).collect::<Vec<_>>());
    running.app.wait_until_started("/large");
    running.server.shutdown().request();
    let mut received = 0;
    while let Some(frame) = client.read() {
        received += frame.data().len();
        frame.digest(400_000);
        client.send(grant(0, 1));
    }
    assert_eq!(received, 800_000);
    drop(client);
    running.wait();
}

/// Asks for 100,000 bytes through a buffer so small that the server's kernel must hold them.
fn ask_through_a_straw(running: &Running) -> TcpStream {
    let socket = net::socket(AddressFamily::INET, SocketType::STREAM, None).unwrap();
    net::sockopt::set_socket_recv_buffer_size(&socket, 2048).unwrap();
    net::connect(&socket, &running.address()).unwrap();
    let mut socket = TcpStream::from(socket);
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let request = [OPENING, &grant(0, WIDE), &get(1, "/large"), &grant(1, WIDE)].concat();
    socket.write_all(&request).unwrap();
    running.app.wait_until_started("/large");
    socket
}

#[test]
#[cfg(target_os = "linux")]
fn shutdown_waits_past_the_write_timeout_for_a_client_that_still_reads() {
    let running = Running::start(Hyper::new().write_timeout(SHORT * 4));
    let mut socket = ask_through_a_straw(&running);
    running.server.shutdown().request();
    for _ in 0..30 {
        socket.read_exact(&mut [0; 2000]).unwrap();
        sleep(SHORT / 3);
    }
    socket.write_all(&grant(0, 1)).unwrap();
    socket.read_exact(&mut vec![0; 40_000]).unwrap();
    drop(socket);
    running.wait();
}

#[test]
fn shutdown_does_not_wait_for_ever_for_a_client_that_reads_nothing() {
    let running = Running::start(Hyper::new().write_timeout(SHORT));
    let _socket = ask_through_a_straw(&running);
    running.server.shutdown().request();
    running.wait();
}

#[test]
fn a_request_that_crosses_the_goaway_is_served() {
    let running = Running::start(Hyper::new());
    let mut client = Peer::connect(&running, WIDE);
    assert_eq!(client.send(get(1, "/first")).text(1), "/first");
    running.server.shutdown().request();
    // The ping behind it is still unanswered, as if the client had seen neither.
    client.until(|frame| frame.kind == GOAWAY);
    assert_eq!(client.send(get(3, "/crossing")).text(3), "/crossing");
    drop(client);
    running.wait();
}

#[test]
fn a_new_connection_may_ask_once_before_it_is_sent_away() {
    let running = Running::start(Hyper::new());
    let mut client = Peer::connect(&running, WIDE);
    assert!(client.ping());
    running.server.shutdown().request();
    sleep(SHORT / 3);
    assert!(client.ping());
    assert_eq!(client.send(get(1, "/first")).text(1), "/first");
    while client.read().is_some() {}
    running.wait();
}

#[test]
fn shutdown_does_not_wait_for_a_client_that_has_everything() {
    let running = Running::start(Hyper::new());
    let mut client = Peer::connect(&running, WIDE);
    assert_eq!(client.send(grant(0, WIDE)).send(get(1, "/large")).text(1).len(), 100_000);
    running.server.shutdown().request();
    running.wait();
}

#[test]
fn a_client_that_leaves_has_its_requests_dropped() {
    let running = Running::start(Hyper::new());
    let mut client = Peer::connect(&running, WIDE);
    let paths = ["/wait", "/quiet", "/endless"];
    for (id, path) in ids(1, 3).zip(paths) {
        client.send(get(id, path));
        running.app.wait_until_started(path);
    }
    drop(client);
    for path in paths {
        assert!(!running.app.finished(path).is_complete());
    }
}
