use std::io::Read;
use std::net::TcpStream;
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex};
use std::thread::sleep;

use end_to_end::{Client, Running, SHORT, certify, eventually, serve_with, wait_until_stopped};
use rack::app_fn;
use rack_server::Hyper;
use rustls::{ClientConnection, StreamOwned};
use tokio::sync::{mpsc, oneshot};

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
    for client in [&mut silent, &mut idle] {
        assert_eq!(client.until_closed(), b"");
    }
    assert!(partial.reply().unwrap().text().contains("stalled while the server was shutting down"));
    drop(partial);
    eventually("it stops accepting", || TcpStream::connect(running.address()).is_err());

    running.app.release();
    running.app.release();
    assert_eq!(waiting.reply().unwrap().text(), "waited");
    assert_eq!(streaming.reply().unwrap().text(), "firstlast");
    running.wait();
}

#[test]
fn does_not_wait_for_a_stalled_body_that_nobody_reads() {
    let running = Running::start(Hyper::new().shutdown_timeout(SHORT * 20));
    let mut client = running.connect();
    client.send("POST /ignores HTTP/1.1\r\nhost: a\r\ncontent-length: 1000\r\n\r\nx");
    assert_eq!(client.reply().unwrap().text(), "/ignores");
    running.server.shutdown().request();
    assert_eq!(client.until_closed(), b"");
    assert!(!running.errors().contains("shutdown_timeout"));
    drop(client);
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

/// A pooled database connection is such a task: it runs on the worker that first needed it.
#[test]
fn a_task_of_an_idle_worker_lives_until_every_request_has_ended() {
    let (questions, asked) = mpsc::unbounded_channel::<oneshot::Sender<&str>>();
    let asked = Arc::new(Mutex::new(Some(asked)));
    let app = app_fn(async move |env| {
        if let Some(mut asked) = asked.lock().unwrap().take() {
            tokio::spawn(async move {
                while let Some(answer) = asked.recv().await {
                    answer.send("alive").unwrap();
                }
            });
        }
        env.read_input(1).await?;
        let (answer, answered) = oneshot::channel();
        let _ = questions.send(answer);
        rack::Result::<_>::Ok(answered.await.unwrap_or("dead"))
    });
    let server = serve_with(Hyper::new().workers(2), app);
    let mut first = Client::connect(server.addr());
    assert_eq!(first.request("GET /", &[], "").unwrap().text(), "alive");
    let mut second = Client::connect(server.addr());
    second.send("POST / HTTP/1.1\r\nhost: a\r\nexpect: 100-continue\r\ncontent-length: 1\r\n\r\n");
    assert_eq!(second.reply().unwrap().status, 100);

    server.shutdown().request();
    first.until_closed();
    sleep(SHORT);
    assert_eq!(second.send("x").reply().unwrap().text(), "alive");
    wait_until_stopped(server);
}

#[test]
fn answers_requests_that_are_on_their_way() {
    let running = Running::start(Hyper::new());
    let [mut new, mut partial, mut kept] = [(); 3].map(|()| running.connect());
    partial.send("GET / HT");
    kept.request("GET /", &[], "").unwrap();
    running.server.shutdown().request();
    sleep(SHORT / 3);
    new.send("GET / HT");
    kept.send("GET / HT");
    // A request that has begun may take longer than an idle connection is kept.
    sleep(SHORT * 3);
    for mut client in [new, partial, kept] {
        let reply = client.send("TP/1.1\r\nhost: a\r\n\r\n").reply().unwrap();
        assert_eq!((reply.status, reply.header("connection")), (200, Some("close")));
    }
    running.wait();
}

#[test]
fn finishes_a_tls_handshake() {
    let folder = tempfile::tempdir().unwrap();
    let config = Arc::new(certify(folder.path()));
    let options = Hyper::new().tls(folder.path().join("cert.pem"), folder.path().join("key.pem"));
    let running = Running::start(options);
    let mut session = ClientConnection::new(config, "localhost".try_into().unwrap()).unwrap();
    let mut socket = running.connect().socket().try_clone().unwrap();
    session.write_tls(&mut socket).unwrap();
    running.server.shutdown().request();
    sleep(SHORT * 3);
    let reply = Client::over(StreamOwned::new(session, socket)).request("GET /", &[], "");
    assert_eq!(reply.unwrap().status, 200);
    running.wait();
}

/// A full server that is busy with refusals leaves further connections in the backlog.
#[test]
fn answers_the_backlog() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("app.sock");
    let tcp = Running::start(Hyper::new().max_connections(1));
    let unix = Running::start(Hyper::new().max_connections(1).socket(&path));
    let over_tcp: Vec<_> = (0..50).map(|_| tcp.ask("/")).collect();
    let mut over_unix: Vec<_> =
        (0..50).map(|_| Client::over(UnixStream::connect(&path).unwrap())).collect();
    over_unix.iter_mut().for_each(|client| _ = client.send("GET / HTTP/1.1\r\nhost: a\r\n\r\n"));
    tcp.server.shutdown().request();
    unix.server.shutdown().request();
    sleep(SHORT / 3);
    for (mut first, mut second) in over_tcp.into_iter().zip(over_unix) {
        assert!(matches!(first.reply().unwrap().status, 200 | 503));
        assert!(matches!(second.reply().unwrap().status, 200 | 503));
    }
}

/// The client's late bytes would reset a closed socket, and the kernel would drop what it holds.
#[test]
#[cfg(target_os = "linux")]
fn delivers_what_the_kernel_still_holds() {
    const SIZE: usize = 1_000_000;
    let server = serve_with(Hyper::new(), app_fn(async |_| "x".repeat(SIZE)));
    let mut clients = ["keep-alive", "close"].map(|connection| {
        let mut client = Client::connect(server.addr());
        client.send(format!("GET / HTTP/1.1\r\nhost: a\r\nconnection: {connection}\r\n\r\n"));
        client.head().unwrap();
        client
    });
    server.shutdown().request();
    sleep(SHORT * 8);
    for client in &mut clients {
        client.send("\r\n").reader().read_exact(&mut vec![0; SIZE]).unwrap();
    }
    drop(clients);
    wait_until_stopped(server);
}

#[test]
fn does_not_wait_for_ever_for_a_client_that_reads_nothing() {
    let options = Hyper::new().write_timeout(SHORT);
    let server = serve_with(options, app_fn(async |_| "x".repeat(1_000_000)));
    let _clients = ["keep-alive", "close"].map(|connection| {
        let mut client = Client::connect(server.addr());
        client.send(format!("GET / HTTP/1.1\r\nhost: a\r\nconnection: {connection}\r\n\r\n"));
        client.head().unwrap();
        client
    });
    server.shutdown().request();
    wait_until_stopped(server);
}
