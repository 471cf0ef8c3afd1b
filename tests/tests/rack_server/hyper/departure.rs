//! Clients that leave during a request, and those that only close their sending side.

use std::io::{BufRead, Read, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::{Arc, mpsc};
use std::thread::sleep;

use end_to_end::{Client, PATIENCE, Running, SHORT, certify, serve};
use futures_util::{StreamExt, stream};
use rack::{Body, Error, app_fn};
use rack_server::{Hyper, Server};
use rustls::{ClientConnection, StreamOwned};
use tokio::sync::Notify;

const WAIT: &str = "GET /wait HTTP/1.1\r\nhost: a\r\n\r\n";

#[test]
fn a_long_poll_ends_when_its_client_leaves() {
    let unread = "x".repeat(30_000);
    let requests = [
        WAIT.into(),
        "GET /wait HTTP/1.0\r\n\r\n".into(),
        WAIT.repeat(1000),
        format!("POST /wait HTTP/1.1\r\nhost: a\r\ncontent-length: 99999\r\n\r\n{unread}"),
    ];
    let servers = requests.map(|request| {
        let running = Running::start(Hyper::new().workers(1));
        running.connect().send(request);
        running
    });
    for running in servers {
        assert_eq!(running.app.finished("/wait").status(), None);
    }
}

#[test]
fn a_long_poll_on_a_unix_socket_does_too() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("app.sock");
    let running = Running::start(Hyper::new().socket(&path));
    Client::over(UnixStream::connect(&path).unwrap()).send(WAIT);
    assert_eq!(running.app.finished("/wait").status(), None);
}

#[test]
fn a_half_closed_client_is_answered_after_harmless_bytes() {
    let running = Running::start(Hyper::new().idle_timeout(SHORT));
    let mut client = running.ask("/wait");
    let mut old = running.connect();
    old.send("GET /wait HTTP/1.0\r\n\r\n").socket().shutdown(Shutdown::Write).unwrap();
    client.socket().shutdown(Shutdown::Write).unwrap();
    assert_eq!(client.reply().unwrap().status, 100);
    assert_eq!(old.reader().fill_buf().unwrap()[0], b'H');

    running.app.release();
    running.app.release();
    let mut replies = std::iter::repeat_with(|| client.reply().unwrap());
    assert_eq!(replies.find(|reply| reply.status != 100).unwrap().text(), "waited");
    let whole = String::from_utf8(old.until_closed()).unwrap();
    assert!(whole.starts_with("HTTP/1.0 200 OK\r\n") && whole.ends_with("waited"), "{whole}");
}

#[test]
fn a_client_may_leave_after_it_was_probed() {
    let running = Running::start(Hyper::new());
    let mut client = running.ask("/wait");
    client.socket().shutdown(Shutdown::Write).unwrap();
    assert_eq!(client.reply().unwrap().status, 100);
    drop(client);
    assert_eq!(running.app.finished("/wait").status(), None);
}

#[test]
fn tls_tells_the_two_apart_too() {
    let folder = tempfile::tempdir().unwrap();
    let config = Arc::new(certify(folder.path()));
    let options = Hyper::new().tls(folder.path().join("cert.pem"), folder.path().join("key.pem"));
    let running = Running::start(options);
    let [mut stays, mut notifies, mut leaves] = [(); 3].map(|()| {
        let session = ClientConnection::new(config.clone(), "localhost".try_into().unwrap());
        let socket = running.connect().socket().try_clone().unwrap();
        let mut client = Client::over(StreamOwned::new(session.unwrap(), socket));
        client.request("GET /", &[], "").unwrap();
        client.send(WAIT);
        client
    });
    stays.socket().sock.shutdown(Shutdown::Write).unwrap();
    for StreamOwned { conn, sock } in [notifies.socket(), leaves.socket()] {
        conn.send_close_notify();
        conn.write_tls(sock).unwrap();
    }
    drop(leaves);
    assert_eq!(running.app.finished("/wait").status(), None);
    running.app.release();
    running.app.release();
    for mut client in [stays, notifies] {
        let mut replies = std::iter::repeat_with(|| client.reply().unwrap());
        assert_eq!(replies.find(|reply| reply.status != 100).unwrap().text(), "waited");
    }
}

#[test]
fn a_quiet_stream_ends_when_its_client_leaves() {
    let running = Running::start(Hyper::new());
    let mut client = running.ask("/quiet");
    client.head().unwrap();
    client.chunk().unwrap();
    drop(client);
    assert!(!running.app.finished("/quiet").is_complete());
}

#[test]
fn probes_leave_a_chunked_body_as_it_is_and_a_broken_one_broken() {
    let running = Running::start(Hyper::new());
    let mut clients = ["/quiet", "/broken"].map(|path| running.ask(path));
    for client in &mut clients {
        client.socket().shutdown(Shutdown::Write).unwrap();
        client.head().unwrap();
        assert_eq!(client.chunk().unwrap().unwrap(), b"first");
    }
    for client in &mut clients {
        assert_eq!(client.reader().fill_buf().unwrap()[0], b'0');
    }
    running.app.release();
    running.app.release();
    let [whole, broken] = &mut clients;
    assert_eq!(whole.chunk().unwrap().unwrap(), b"last");
    assert_eq!(whole.chunk().unwrap(), None);
    assert!(broken.reader().read_to_end(&mut Vec::new()).is_err());
}

/// An event stream that pauses after `data: 1` and the query's number of newlines.
struct Events {
    server: Server,
    resume: Arc<Notify>,
    /// Whether each response was complete.
    finished: mpsc::Receiver<bool>,
}

impl Events {
    fn start() -> Self {
        let resume = Arc::new(Notify::new());
        let resumed = resume.clone();
        let (report, finished) = mpsc::channel();
        let server = serve(app_fn(async move |env| {
            let report = report.clone();
            env.on_finished(move |_, how: &rack::Finished| _ = report.send(how.is_complete()));
            let first = format!("data: 1{}", "\n".repeat(env.query_string().parse().unwrap()));
            let last =
                stream::once(resumed.clone().notified_owned()).map(|()| "data: 2\n\n".into());
            let body = Body::stream(stream::iter([first]).chain(last).map(Ok::<_, Error>));
            (200, [("content-type", "text/event-stream")], body)
        }));
        Self { server, resume, finished }
    }

    fn ask(&self, line: &str) -> Client {
        let mut client = Client::connect(self.server.addr());
        client.send(format!("{line}\r\nhost: a\r\n\r\n")).head().unwrap();
        client
    }
}

#[test]
fn an_event_stream_gets_comments_only_between_events() {
    let events = Events::start();
    let mut clients = ["GET /?2 HTTP/1.1", "GET /?1 HTTP/1.1"].map(|line| events.ask(line));
    for client in &mut clients {
        client.chunk().unwrap();
        client.socket().shutdown(Shutdown::Write).unwrap();
    }
    let [between, within] = &mut clients;
    assert_eq!(between.chunk().unwrap().unwrap(), b":\n\n");
    within.reader().fill_buf().unwrap();
    events.resume.notify_waiters();
    assert_eq!(within.chunk().unwrap().unwrap(), b"data: 2\n\n");
}

#[test]
fn an_event_stream_ends_when_its_http10_client_leaves() {
    let events = Events::start();
    events.ask("GET /?2 HTTP/1.0").reader().read_exact(&mut [0; 9]).unwrap();
    assert_eq!(events.finished.recv_timeout(PATIENCE), Ok(false));
}

#[test]
fn a_client_that_has_not_closed_is_never_probed() {
    let running = Running::start(Hyper::new());
    let mut client = running.ask("/wait");
    running.app.wait_until_started("/wait");
    client.send("GET /next HTTP/1.1\r\nhost: a\r\n\r\n");
    sleep(SHORT * 6);
    running.app.release();
    assert_eq!(client.reply().unwrap().text(), "waited");
    assert_eq!(client.reply().unwrap().text(), "/next");
}

#[test]
fn a_client_whose_upload_fills_the_socket_may_leave_or_stay() {
    let running = Running::start(Hyper::new());
    let [leaves, mut stays] = [(); 2].map(|()| {
        let mut client = running.connect();
        client.send("POST /wait HTTP/1.1\r\nhost: a\r\ncontent-length: 999999999\r\n\r\n");
        client.socket().set_nonblocking(true).unwrap();
        while client.socket().write(&[0; 100_000]).is_ok() {}
        client.socket().set_nonblocking(false).unwrap();
        client
    });
    drop(leaves);
    assert_eq!(running.app.finished("/wait").status(), None);
    stays.reader().fill_buf().unwrap();
    running.app.release();
    let whole = String::from_utf8(stays.until_closed()).unwrap();
    assert!(whole.starts_with("HTTP/1.1 200 OK\r\n") && whole.ends_with("waited"), "{whole}");
}
