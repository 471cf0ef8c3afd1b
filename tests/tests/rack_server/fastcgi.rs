//! The FastCGI handler, with the test as the web server.

use std::io::Write;
use std::net::TcpStream;
use std::sync::{Arc, Barrier, mpsc};
use std::thread::sleep;

use end_to_end::fastcgi::*;
use end_to_end::{Client, PATIENCE, RUNTIME, SHORT, eventually, wait_until_stopped};
use futures_util::stream;
use rack::{App, Body, Error, Finished, app_fn};
use rack_server::{FastCgi, Server, suite};
use tempfile::TempDir;

fn serve(options: FastCgi, app: impl App) -> Server {
    let options = options.errors(rack::Log::new(std::io::sink()));
    RUNTIME.block_on(options.start("127.0.0.1:0", app)).unwrap()
}

/// A server with the suite's app.
struct Running {
    server: Server,
    notes: TempDir,
}

impl Running {
    fn start(options: FastCgi) -> Self {
        let notes = TempDir::new().unwrap();
        Self { server: serve(options, suite::app(notes.path())), notes }
    }

    fn send(&self, bytes: impl AsRef<[u8]>) -> Client {
        let mut client = Client::connect(self.server.addr());
        client.send(bytes);
        client
    }

    fn wait_for_note(&self, name: &str, text: &str) {
        let note = self.notes.path().join(name);
        eventually(text, || std::fs::read_to_string(&note).is_ok_and(|note| note == text));
    }
}

#[track_caller]
fn assert_refused(response: &str, status: u16, reason: &str) {
    assert!(response.starts_with(&format!("Status: {status} ")), "{response}");
    assert!(response.contains(reason), "{response}");
}

#[test]
fn a_connection_is_kept_only_if_asked() {
    let running = Running::start(FastCgi::new());
    let mut client = running.send(get("/hello"));
    let hello = "Status: 200 OK\r\ncontent-type: application/octet-stream\r\ncontent-length: 5\r\n\r\nhello";
    assert_eq!(client.response(), hello);
    let last = [&begin(1, false), &get("/hello")[16..]].concat();
    assert_eq!(client.send(last).response(), hello);
    assert_eq!(client.until_closed(), b"");
}

#[test]
fn a_request_may_be_split_anywhere() {
    let running = Running::start(FastCgi::new());
    let long = format!("HTTP_X={}", "x".repeat(200));
    let params = pairs(&["REQUEST_METHOD=POST", &long, "SCRIPT_NAME=/echo"]);
    let mut request = begin(1, true);
    for (kind, stream) in [(PARAMS, &params[..]), (STDIN, b"a body of no declared length")] {
        request.extend(stream.chunks(3).chain([&[][..]]).flat_map(|part| record(kind, 1, part)));
    }
    let mut client = running.send("");
    request.iter().for_each(|byte| _ = client.send([*byte]));
    assert!(client.response().ends_with("\r\n\r\na body of no declared length"));
}

#[test]
fn bodies_stream_both_ways_at_once() {
    let running = Running::start(FastCgi::new());
    let mut client = running.send(head("POST /duplex", &[]));
    client.send(record(STDIN, 1, b"first")).output_until("first");
    client.send(record(STDIN, 1, b"last")).output_until("last");
    assert_eq!(client.send(record(STDIN, 1, b"")).response(), "");
}

#[test]
fn an_unread_body_does_not_spoil_the_next_request() {
    let running = Running::start(FastCgi::new());
    let mut client = running.send(head("POST /hello", &["CONTENT_LENGTH=600000"]));
    assert!(client.response().ends_with("hello"));
    client.send(record(STDIN, 1, &[1; 60_000]).repeat(10)).send(record(STDIN, 1, b""));
    assert!(client.send(get("/hello")).response().ends_with("hello"));
}

#[test]
fn a_body_that_ends_early_is_an_error() {
    let running = Running::start(FastCgi::new());
    let mut client = running.send(head("POST /echo", &["CONTENT_LENGTH=9"]));
    client.send(record(STDIN, 1, b"short")).send(record(STDIN, 1, b""));
    assert_refused(&client.response(), 400, "cut short");
}

#[test]
fn management_records_are_answered_even_during_a_request() {
    let running = Running::start(FastCgi::new().max_connections(7));
    let asked = pairs(&["FCGI_MPXS_CONNS=", "OTHER=", "FCGI_MAX_CONNS="]);
    let mut client = running.send(record(9, 0, &asked));
    assert_eq!(client.record(), (10, 0, pairs(&["FCGI_MAX_CONNS=7", "FCGI_MPXS_CONNS=0"])));
    client.send(head("POST /echo", &[])).send(record(42, 1, b"ignored")).send(record(42, 0, b"?"));
    assert_eq!(client.record(), (11, 0, vec![42, 0, 0, 0, 0, 0, 0, 0]));
    assert!(client.send(record(STDIN, 1, b"")).response().starts_with("Status: 200"));
}

#[test]
fn other_roles_and_multiplexing_are_refused() {
    let running = Running::start(FastCgi::new());
    let mut client = running.send(record(BEGIN_REQUEST, 1, &[0, 2, 1, 0, 0, 0, 0, 0]));
    assert_eq!(client.record(), (END_REQUEST, 1, vec![0, 0, 0, 0, 3, 0, 0, 0]));
    client.send(head("POST /echo", &[])).send(begin(2, true)).send(record(STDIN, 2, b"theirs"));
    assert_eq!(client.record(), (END_REQUEST, 2, vec![0, 0, 0, 0, 1, 0, 0, 0]));
    client.send(record(STDIN, 1, b"ours")).send(record(STDIN, 1, b""));
    assert!(client.response().ends_with("\r\n\r\nours"));
}

#[test]
fn an_abort_or_a_close_ends_a_quiet_request() {
    let running = Running::start(FastCgi::new());
    let (finished, reports) = mpsc::channel();
    let quiet = app_fn(async move |env| {
        let finished = finished.clone();
        env.on_finished(move |_, how: &Finished| finished.send(how.is_complete()).unwrap());
        (200, rack::HeaderMap::new(), Body::stream(stream::pending::<Result<&str, Error>>()))
    });
    let server = serve(FastCgi::new(), quiet);
    let mut client = Client::connect(server.addr());
    client.send(get("/")).output_until("\r\n\r\n");
    assert_eq!(client.send(record(ABORT_REQUEST, 1, b"")).response(), "");
    assert_eq!(reports.recv_timeout(PATIENCE), Ok(false));
    client.send(get("/")).output_until("\r\n\r\n");
    drop(client);
    assert_eq!(reports.recv_timeout(PATIENCE), Ok(false));

    let mut client = running.send([begin(1, true), record(ABORT_REQUEST, 1, b"")].concat());
    assert_eq!(client.response(), "");
    assert!(client.send(get("/hello")).response().ends_with("hello"));
}

#[test]
fn what_is_not_fastcgi_closes_only_its_own_connection() {
    let running = Running::start(FastCgi::new());
    for bytes in [
        b"GET / HTTP/1.1\r\n\r\n".to_vec(),
        record(BEGIN_REQUEST, 1, &[0, 1]),
        begin(1, true).repeat(2),
        [begin(1, true), record(STDIN, 1, b"early")].concat(),
        [begin(1, true), record(PARAMS, 1, &[0xff; 9]), record(PARAMS, 1, b"")].concat(),
    ] {
        assert_eq!(running.send(bytes).until_closed(), b"");
    }
    assert!(fetch(running.server.addr(), "/hello").ends_with("hello"));
}

#[test]
fn any_paths_get_an_answer_and_a_sound_env() {
    let sound = app_fn(async |env| {
        let (script, info) = (env.script_name(), env.path_info());
        let rooted = |path: &str| path.is_empty() || path.starts_with('/');
        format!("sound={}", rooted(script) && rooted(info) && !script.ends_with('/'))
    });
    let server = serve(FastCgi::new(), sound);
    let (mut client, mut rng) = (Client::connect(server.addr()), fastrand::Rng::with_seed(1));
    let pieces = ["/", "/", "/", "a", "é", "%", "%2F", "%61", "%C3%A9", "?", "#", " ", "*", ":"];
    for _ in 0..1000 {
        let params = ["REQUEST_URI", "SCRIPT_NAME", "PATH_INFO", "QUERY_STRING"].map(|name| {
            let text: String = (0..rng.usize(..4)).map(|_| rng.choice(pieces).unwrap()).collect();
            format!("{name}={text}")
        });
        let params: Vec<_> =
            params.iter().map(String::as_str).filter(|_| rng.u8(..5) > 0).collect();
        let response = client.send(head("GET /", &params)).response();
        let refused = response.ends_with("the request target is not a path\n");
        assert!(response.ends_with("sound=true") || refused, "{params:?}: {response}");
    }
}

#[test]
fn limits_are_named() {
    let running = Running::start(FastCgi::new().max_header_size(5000).max_body_size(10));
    let ask = |bytes: Vec<u8>| running.send(bytes).response();
    let large = format!("HTTP_X={}", "x".repeat(5000));
    assert_refused(&ask(head("GET /", &[&large])), 431, "max_header_size of 5000");
    assert_refused(&ask(head("GET /", &["A="; 1100])), 431, "1024 variables");
    assert_refused(&ask(head("POST /hello", &["CONTENT_LENGTH=11"])), 413, "max_body_size of 10");
    let undeclared = [head("POST /echo", &[]), record(STDIN, 1, &[0; 11])].concat();
    assert_refused(&ask(undeclared), 413, "max_body_size of 10");
}

#[test]
fn a_full_server_says_so_and_recovers() {
    let running = Running::start(FastCgi::new().max_connections(1));
    let mut first = running.send(get("/hello"));
    assert!(first.response().ends_with("hello"));
    assert_refused(&fetch(running.server.addr(), "/hello"), 503, "max_connections of 1");
    drop(first);
    eventually("there is room", || fetch(running.server.addr(), "/hello").ends_with("hello"));
}

#[test]
fn stalled_connections_end_and_a_quiet_stream_lives_on() {
    let options = FastCgi::new().header_timeout(SHORT).idle_timeout(SHORT).body_timeout(SHORT);
    let running = Running::start(options.write_timeout(SHORT));
    let mut quiet = running.send(get("/stream?note=1"));
    let (mut silent, mut idle) = (running.send(""), running.send(get("/hello")));
    let (mut slow_head, mut slow_body) =
        (running.send(begin(1, true)), running.send(head("POST /echo", &[])));
    assert_refused(&slow_head.response(), 408, "header_timeout of 300ms");
    assert_refused(&slow_body.response(), 408, "body_timeout of 300ms");
    idle.response();
    for client in [&mut silent, &mut idle, &mut slow_head, &mut slow_body] {
        assert_eq!(client.until_closed(), b"");
    }
    fetch(running.server.addr(), "/write?note=1");
    assert!(quiet.response().ends_with("firstlast"));
}

/// More than the kernel's buffers hold.
const FLOOD: usize = 64 * 1024 * 1024;

#[test]
fn a_server_that_does_not_read_holds_the_app_back_and_is_dropped() {
    let (finished, reports) = mpsc::channel();
    let flood = app_fn(async move |env| {
        let finished = finished.clone();
        env.on_finished(move |_, how: &Finished| finished.send(how.bytes_sent()).unwrap());
        let chunks = std::iter::repeat_n(Ok::<_, Error>(&[0; 1024][..]), FLOOD / 1024);
        (200, rack::HeaderMap::new(), Body::stream(stream::iter(chunks)))
    });
    let server = serve(FastCgi::new().write_timeout(SHORT), flood);
    let mut client = Client::connect(server.addr());
    client.send(get("/"));
    assert!(reports.recv_timeout(PATIENCE).unwrap() < FLOOD as u64 / 2);
}

#[test]
fn an_app_that_does_not_read_holds_the_server_back() {
    let server = serve(FastCgi::new(), app_fn(async |_| std::future::pending::<String>().await));
    let mut client = Client::connect(server.addr());
    let socket = client.send(head("POST /", &[])).socket();
    socket.set_write_timeout(Some(SHORT)).unwrap();
    let chunk = record(STDIN, 1, &[0; 60_000]);
    let failure = (0..FLOOD / chunk.len()).find_map(|_| socket.write_all(&chunk).err());
    assert_eq!(failure.map(|error| error.kind()), Some(std::io::ErrorKind::WouldBlock));
}

#[test]
fn workers_run_at_the_same_time() {
    let (barrier, (entered, entries)) = (Arc::new(Barrier::new(2)), mpsc::channel());
    let meet = app_fn(async move |_| {
        entered.send(()).unwrap();
        barrier.wait();
        "met"
    });
    let server = serve(FastCgi::new().workers(2), meet);
    let clients = [(); 2].map(|()| {
        let mut client = Client::connect(server.addr());
        client.send(get("/"));
        entries.recv_timeout(PATIENCE).unwrap();
        client
    });
    clients.into_iter().for_each(|mut client| assert!(client.response().ends_with("met")));
}

#[test]
fn shutdown_closes_idle_connections_and_finishes_requests() {
    let running = Running::start(FastCgi::new());
    let (mut idle, mut busy) = (running.send(get("/hello")), running.send(get("/stream?note=1")));
    idle.response();
    busy.output_until("first");
    running.server.shutdown().request();
    assert_eq!(idle.until_closed(), b"");
    eventually("accepting stops", || TcpStream::connect(running.server.addr()).is_err());
    std::fs::write(running.notes.path().join("1"), "").unwrap();
    assert_eq!(busy.response(), "last");
    drop(busy);
    wait_until_stopped(running.server);
}

#[test]
fn what_outlasts_the_shutdown_timeout_is_broken_off() {
    let running = Running::start(FastCgi::new().shutdown_timeout(SHORT));
    let mut client = running.send(get("/endless?finish=1"));
    client.output_until("more");
    running.server.shutdown().request();
    assert!(client.until_closed().ends_with(&[0; 8]));
    running.wait_for_note("1", "200 complete=false\n");
    wait_until_stopped(running.server);
}

#[test]
fn shutdown_answers_requests_that_are_on_their_way() {
    let running = Running::start(FastCgi::new());
    let mut kept = running.send(get("/hello"));
    kept.response();
    let new = running.send("");
    running.server.shutdown().request();
    sleep(SHORT / 3);
    let request = get("/hello");
    let mut clients = [kept, new];
    clients.iter_mut().for_each(|client| _ = client.send(&request[..20]));
    sleep(SHORT * 3);
    for mut client in clients {
        assert!(client.send(&request[20..]).response().ends_with("hello"));
        assert_eq!(client.until_closed(), b"");
    }
    wait_until_stopped(running.server);
}

#[test]
fn shutdown_answers_the_backlog() {
    let running = Running::start(FastCgi::new().max_connections(1));
    let clients: Vec<_> = (0..50).map(|_| running.send(get("/hello"))).collect();
    running.server.shutdown().request();
    sleep(SHORT / 3);
    clients.into_iter().for_each(|mut client| assert!(client.response().starts_with("Status: ")));
}

#[test]
fn no_timer_cuts_a_web_server_that_makes_progress() {
    let limit = SHORT * 3;
    let options = FastCgi::new().header_timeout(limit).idle_timeout(limit).body_timeout(limit);
    let running = Running::start(options);
    let body = [record(STDIN, 1, &[b'x'; 8000]), record(STDIN, 1, b"")].concat();
    let large_head = head("GET /hello", &[&format!("HTTP_X={}", "x".repeat(8000))]);
    let mut slow_head = running.send("");
    let mut slow_body = running.send(head("POST /echo", &[]));
    let mut unread_body = running.send(head("POST /hello", &[]));
    unread_body.response();
    for (head, body) in large_head.chunks(500).zip(body.chunks(500)) {
        sleep(SHORT / 3);
        slow_head.send(head);
        slow_body.send(body);
        unread_body.send(body);
    }
    assert!(slow_head.response().ends_with("hello"));
    assert!(slow_body.response().ends_with(&"x".repeat(8000)));
    assert!(unread_body.send(get("/hello")).response().ends_with("hello"));
}

#[test]
fn stray_records_that_trickle_do_not_keep_a_connection() {
    let running = Running::start(FastCgi::new().header_timeout(SHORT * 2));
    let mut client = running.send("");
    eventually("the connection is closed", || {
        sleep(SHORT / 3);
        client.socket().write_all(&record(STDIN, 1, b"x")).is_err()
    });
}

#[test]
#[cfg(target_os = "linux")]
fn a_close_behind_an_unread_body_ends_the_request() {
    let (finished, reports) = mpsc::channel();
    let stuck = app_fn(async move |env| {
        let finished = finished.clone();
        env.on_finished(move |_, how: &Finished| finished.send(how.status()).unwrap());
        std::future::pending::<String>().await
    });
    let server = serve(FastCgi::new(), stuck);
    Client::connect(server.addr())
        .send(head("POST /", &[]))
        .send(record(STDIN, 1, b"a").repeat(99));
    assert_eq!(reports.recv_timeout(PATIENCE), Ok(None));
}

#[test]
fn refusals_are_logged() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let options = FastCgi::new().max_header_size(200).errors(rack::Log::file(file.path()).unwrap());
    let server = RUNTIME.block_on(options.start("127.0.0.1:0", app_fn(async |_| ""))).unwrap();
    for (request, line) in [
        (head("GET /", &[&"X=x".repeat(99)]), "127.0.0.1 with 431: the parameters are larger"),
        (
            head("PUT /", &["CONTENT_LENGTH=x", "REMOTE_ADDR=192.0.2.7"]),
            "192.0.2.7 with 400: CONTENT_LENGTH is not a number",
        ),
        (b"GET / HTTP/1.1\r\n".to_vec(), "127.0.0.1 with a close: expected a record of FastCGI"),
    ] {
        let mut client = Client::connect(server.addr());
        client.send(request);
        eventually(line, || std::fs::read_to_string(file.path()).unwrap().contains(line));
    }
}

#[test]
fn requests_that_block_in_place_share_one_worker() {
    let both = Arc::new(Barrier::new(2));
    let app = app_fn(async move |_| {
        tokio::task::block_in_place(|| both.wait());
        "met"
    });
    let server = serve(FastCgi::new().workers(1), app);
    let address = server.addr();
    let other = std::thread::spawn(move || fetch(address, "/"));
    assert!(fetch(address, "/").ends_with("met"));
    assert!(other.join().unwrap().ends_with("met"));
}
