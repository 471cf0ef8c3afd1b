//! Apps that block their thread.

use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::Duration;

use end_to_end::{Client, PATIENCE, RUNTIME, get, http2, serve_with, wait_until_stopped};
use rack::{Body, app_fn};
use rack_server::{Hyper, Server};
use tokio::task::block_in_place;

/// A server whose `/in-place` and `/hog` block until they are released. `/hog` keeps its worker.
struct Blocking {
    server: Server,
    entered: mpsc::Receiver<()>,
    release: mpsc::Sender<()>,
}

impl Blocking {
    fn start(options: Hyper) -> Self {
        let (enter, entered) = mpsc::channel();
        let (release, released) = mpsc::channel();
        let released = Arc::new(Mutex::new(released));
        let app = app_fn(async move |env| {
            let block = || {
                enter.send(()).unwrap();
                let _ = released.lock().unwrap().recv();
            };
            match env.path_info() {
                "/in-place" => block_in_place(block),
                "/hog" => block(),
                _ => {}
            }
            "done"
        });
        Self { server: serve_with(options, app), entered, release }
    }

    /// A connection whose request is blocked.
    fn block(&self, path: &str) -> Client {
        let client = self.ask(path);
        self.entered.recv_timeout(PATIENCE).unwrap();
        client
    }

    fn ask(&self, path: &str) -> Client {
        let mut client = Client::connect(self.server.addr());
        client.send(format!("GET {path} HTTP/1.1\r\nhost: a\r\n\r\n"));
        client
    }

    fn release(&self) {
        self.release.send(()).unwrap();
    }
}

#[track_caller]
fn assert_done(client: &mut Client) {
    assert_eq!(client.reply().unwrap().text(), "done");
}

#[test]
fn a_worker_goes_on_while_requests_block_in_place() {
    let blocking = Blocking::start(Hyper::new().workers(1));
    let mut kept = blocking.ask("/");
    assert_done(&mut kept);
    let mut blocked = [(); 3].map(|()| blocking.block("/in-place"));
    assert_eq!(kept.request("GET /", &[], "").unwrap().text(), "done");
    assert_eq!(get(blocking.server.addr(), "/").text(), "done");

    blocked.iter().for_each(|_| blocking.release());
    for client in &mut blocked {
        assert_done(client);
        assert_eq!(client.request("GET /", &[], "").unwrap().text(), "done");
    }
}

#[test]
fn an_http2_connection_goes_on_while_a_stream_blocks_in_place() {
    let blocking = Blocking::start(Hyper::new().workers(1));
    let socket = RUNTIME.block_on(tokio::net::TcpStream::connect(blocking.server.addr()));
    let client = RUNTIME.block_on(http2::handshake(socket.unwrap()));
    let ask = |path| {
        let mut client = client.clone();
        let text =
            async move { http2::text(http2::send(&mut client, path, Body::empty()).await).await };
        RUNTIME.spawn(async { tokio::time::timeout(PATIENCE, text).await.unwrap() })
    };
    let blocked = ask("/in-place");
    blocking.entered.recv_timeout(PATIENCE).unwrap();
    assert_eq!(RUNTIME.block_on(ask("/")).unwrap(), "done");
    blocking.release();
    assert_eq!(RUNTIME.block_on(blocked).unwrap(), "done");
}

#[test]
fn a_stop_waits_for_a_request_that_blocks_in_place() {
    let blocking = Blocking::start(Hyper::new().workers(1));
    let mut idle = blocking.ask("/");
    assert_done(&mut idle);
    let mut blocked = blocking.block("/in-place");
    blocking.server.shutdown().request();
    assert_eq!(idle.until_closed(), b"");
    blocking.release();
    assert_eq!(blocked.reply().unwrap().header("connection"), Some("close"));
    drop(blocked);
    wait_until_stopped(blocking.server);
}

/// The connections stay open, so the blocked workers soon have the fewest.
#[test]
fn new_connections_go_to_the_worker_that_is_free() {
    let blocking = Blocking::start(Hyper::new().workers(3));
    let mut blocked = [(); 2].map(|()| blocking.block("/hog"));
    let mut others = [(); 20].map(|()| blocking.ask("/"));
    others.iter_mut().for_each(assert_done);
    let _later = [(); 5].map(|()| {
        let mut client = blocking.ask("/");
        assert_done(&mut client);
        client
    });
    blocked.iter().for_each(|_| blocking.release());
    blocked.iter_mut().for_each(assert_done);
}

#[test]
fn a_connection_that_waits_for_a_blocked_worker_is_served_by_another() {
    let blocking = Blocking::start(Hyper::new().workers(2));
    let mut blocked = blocking.block("/hog");
    // They stay open, so by the third the blocked worker has had the fewest.
    let _served = [(); 3].map(|()| {
        let mut client = blocking.ask("/");
        assert_done(&mut client);
        client
    });
    blocking.release();
    assert_done(&mut blocked);
}

#[test]
fn connections_that_found_every_worker_blocked_go_to_the_first_that_is_free() {
    let blocking = Blocking::start(Hyper::new().workers(3));
    let mut blocked = [(); 3].map(|()| blocking.block("/hog"));
    let mut waiting = [(); 6].map(|()| blocking.ask("/"));
    // Long enough for every worker to be found blocked.
    thread::sleep(Duration::from_millis(200));
    blocking.release();
    waiting.iter_mut().for_each(assert_done);
    blocking.release();
    blocking.release();
    blocked.iter_mut().for_each(assert_done);
}

#[test]
fn a_worker_that_was_blocked_takes_connections_again() {
    let blocking = Blocking::start(Hyper::new().workers(2));
    for _ in 0..3 {
        let mut blocked = [(); 2].map(|()| blocking.block("/hog"));
        let mut waiting = [(); 4].map(|()| blocking.ask("/"));
        // Whichever worker is released serves them all.
        blocking.release();
        waiting.iter_mut().for_each(assert_done);
        blocking.release();
        blocked.iter_mut().for_each(assert_done);
    }
}

#[test]
fn connections_that_wait_for_a_worker_count_toward_the_limit_and_are_served_at_a_stop() {
    let options =
        Hyper::new().workers(1).max_connections(2).errors(rack::Log::new(std::io::sink()));
    let blocking = Blocking::start(options);
    let mut clients = [blocking.block("/hog"), blocking.ask("/")];
    assert_eq!(get(blocking.server.addr(), "/").status, 503);
    blocking.server.shutdown().request();
    blocking.release();
    clients.iter_mut().for_each(assert_done);
    drop(clients);
    wait_until_stopped(blocking.server);
}

#[test]
fn a_forced_stop_cuts_the_connections_of_free_workers_while_one_is_blocked() {
    let blocking = Blocking::start(Hyper::new().workers(2));
    let _blocked = blocking.block("/hog");
    let mut kept = blocking.ask("/");
    assert_done(&mut kept);
    blocking.server.shutdown().force();
    assert_eq!(kept.until_closed(), b"");
    blocking.release();
    wait_until_stopped(blocking.server);
}
