use std::io::{Read, Write};
use std::net::Shutdown;
use std::sync::mpsc;
use std::thread::sleep;

use end_to_end::{Client, PATIENCE, Running, SHORT, impatient, serve_with};
use rack::app_fn;
use rack_server::Hyper;

#[test]
fn a_silent_connection_is_closed() {
    let running = Running::start(Hyper::new().header_timeout(SHORT));
    assert_eq!(running.connect().until_closed(), b"");
}

#[test]
fn a_head_that_trickles_is_408() {
    let running = Running::start(Hyper::new().header_timeout(SHORT));
    for is_first_request in [true, false] {
        let mut client = running.connect();
        if !is_first_request {
            client.request("GET /", &[], "").unwrap();
        }
        let mut socket = client.send("GET / HTTP/1.1\r\nx: ").socket().try_clone().unwrap();
        std::thread::spawn(move || {
            (0..1000).try_for_each(|_| socket.write_all(b"a").map(|()| sleep(SHORT / 6)))
        });
        let reply = client.reply().unwrap();
        assert_eq!(reply.status, 408);
        assert!(reply.text().contains("header_timeout of 300ms"), "{}", reply.text());
    }
}

#[test]
fn idling_has_a_clock_of_its_own() {
    let running = Running::start(Hyper::new().header_timeout(SHORT * 2));
    let mut client = running.connect();
    client.request("GET /", &[], "").unwrap();
    sleep(SHORT * 4);
    assert_eq!(client.request("GET /", &[], "").unwrap().status, 200);

    let running = Running::start(Hyper::new().idle_timeout(SHORT));
    let mut client = running.connect();
    client.request("GET /", &[], "").unwrap();
    assert_eq!(client.until_closed(), b"");
}

#[test]
fn requests_keep_a_connection_from_idling() {
    let running = Running::start(Hyper::new().idle_timeout(SHORT * 4));
    let mut client = running.connect();
    for _ in 0..20 {
        assert_eq!(client.request("GET /", &[], "").unwrap().status, 200);
        sleep(SHORT / 3);
    }
}

#[test]
fn a_stalled_body_is_408_and_a_slow_one_is_read() {
    let running = Running::start(Hyper::new().body_timeout(SHORT * 4));
    let head = "POST /read HTTP/1.1\r\nhost: a\r\ncontent-length: 20\r\n\r\n";
    let (mut stalled, mut slow) = (running.connect(), running.connect());
    stalled.send(head).send("a");
    slow.send(head);
    for _ in 0..20 {
        sleep(SHORT / 3);
        slow.send("a");
    }
    assert_eq!(slow.reply().unwrap().text(), "20");
    let reply = stalled.reply().unwrap();
    assert!(reply.status == 408 && reply.text().contains("body_timeout"), "{}", reply.text());
    assert_eq!(stalled.until_closed(), b"");
}

#[test]
fn a_stalled_body_that_the_app_ignores_ends_the_connection() {
    let running = Running::start(Hyper::new().body_timeout(SHORT));
    let mut client = running.connect();
    client.send("POST / HTTP/1.1\r\nhost: a\r\ncontent-length: 20\r\n\r\na");
    assert_eq!(client.reply().unwrap().status, 200);
    assert_eq!(client.until_closed(), b"");
}

#[test]
fn a_client_that_never_reads_is_cut() {
    let running = Running::start(Hyper::new().write_timeout(SHORT));
    let _client = running.ask("/endless");
    assert!(!running.app.finished("/endless").is_complete());
}

#[test]
fn a_client_that_reads_slowly_is_not() {
    let running = Running::start(Hyper::new().write_timeout(SHORT * 4));
    let mut client = running.ask("/endless");
    // Less in each timeout than the kernel needs to report room in a full-grown send buffer.
    for _ in 0..30 {
        client.reader().read_exact(&mut [0; 50_000]).unwrap();
        sleep(SHORT / 3);
    }
    client.reader().read_exact(&mut vec![0; 20_000_000]).unwrap();
}

#[test]
fn an_upgraded_client_that_never_reads_is_cut() {
    let running = Running::start(Hyper::new().write_timeout(SHORT));
    let mut client = running.upgraded();
    let failure = (0..2000).find_map(|_| client.socket().write_all(&[0; 100_000]).err());
    assert_ne!(failure.unwrap().kind(), std::io::ErrorKind::WouldBlock);
}

#[test]
fn slow_apps_quiet_streams_and_quiet_upgrades_live_on() {
    let running = Running::start(impatient().header_timeout(SHORT * 3));
    let (mut slow, mut stream, mut upgraded) =
        (running.ask("/wait"), running.ask("/quiet"), running.upgraded());
    sleep(SHORT * 5);
    running.app.release();
    running.app.release();
    assert_eq!(slow.reply().unwrap().text(), "waited");
    assert_eq!(stream.reply().unwrap().text(), "firstlast");
    upgraded.send("alive").socket().shutdown(Shutdown::Write).unwrap();
    assert_eq!(upgraded.until_closed(), b"alive");
}

#[test]
fn a_stream_that_cannot_be_probed_ends_after_the_idle_timeout() {
    let running = Running::start(Hyper::new().idle_timeout(SHORT));
    let mut client = running.connect();
    client.send("GET /quiet HTTP/1.0\r\n\r\n").head().unwrap();
    client.reader().read_exact(&mut [0; 5]).unwrap();
    drop(client);
    assert!(!running.app.finished("/quiet").is_complete());
}

#[test]
fn a_head_that_makes_progress_may_take_longer() {
    let running = Running::start(Hyper::new().header_timeout(SHORT * 3));
    let mut client = running.connect();
    client.send("GET / HTTP/1.1\r\nhost: a\r\nx: ");
    for _ in 0..20 {
        sleep(SHORT / 3);
        client.send([b'a'; 500]);
    }
    assert_eq!(client.send("\r\n\r\n").reply().unwrap().status, 200);
}

#[test]
fn an_upload_may_outlive_its_response() {
    let (report, uploads) = mpsc::channel();
    let app = app_fn(async move |env| {
        let mut input = env.take_input()?;
        let report = report.clone();
        tokio::spawn(async move {
            let mut size = 0;
            while let Ok(Some(chunk)) = input.chunk().await {
                size += chunk.len();
            }
            // The connection must not depend on when the body is dropped.
            report.send((size, input)).unwrap();
        });
        rack::Result::<_>::Ok("accepted")
    });
    let server = serve_with(Hyper::new().header_timeout(SHORT * 2).idle_timeout(SHORT), app);
    let mut client = Client::connect(server.addr());
    client.send("PUT / HTTP/1.1\r\nhost: a\r\ncontent-length: 15\r\n\r\n");
    assert_eq!(client.reply().unwrap().text(), "accepted");
    for _ in 0..15 {
        sleep(SHORT / 3);
        client.send("a");
    }
    let (size, _input) = uploads.recv_timeout(PATIENCE).unwrap();
    assert_eq!(size, 15);
    assert_eq!(client.until_closed(), b"");
}

#[test]
fn a_blank_line_after_a_request_gets_no_answer() {
    let running = Running::start(Hyper::new().header_timeout(SHORT * 2));
    let mut client = running.connect();
    client.request("POST /read", &[], "body").unwrap();
    assert_eq!(client.send("\r\n").until_closed(), b"");
}

#[test]
#[cfg(target_os = "linux")]
fn a_client_is_not_idle_while_its_response_is_in_the_kernel() {
    let options = Hyper::new().idle_timeout(SHORT * 2);
    let server = serve_with(options, app_fn(async |_| "x".repeat(1_000_000)));
    let mut client = Client::connect(server.addr());
    client.send("GET / HTTP/1.1\r\nhost: a\r\n\r\n").head().unwrap();
    sleep(SHORT * 5);
    client.send("HEAD / HTTP/1.1\r\nhost: a\r\n\r\n");
    client.reader().read_exact(&mut vec![0; 1_000_000]).unwrap();
    assert_eq!(client.head().unwrap().status, 200);
}
