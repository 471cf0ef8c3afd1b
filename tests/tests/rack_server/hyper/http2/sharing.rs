//! One stream does not hurt the others.

use std::thread::sleep;
use std::time::Instant;

use end_to_end::{PATIENCE, Running, SHORT, Site, eventually};
use rack_server::Hyper;

use super::frames::{
    DATA, GOAWAY, Peer, RESET, SETTINGS, WIDE, WINDOW_UPDATE, cancel, frame, get, grant, ids, post,
};
use crate::STOCK;

/// Reads 40 responses at a pace at which one frame for each takes longer than the `write_timeout`.
fn take_turns(stream_window: u32, connection_window: u32) {
    let running = Running::start(Hyper::new().write_timeout(SHORT * 3));
    let mut client = Peer::connect(&running, stream_window);
    client.send(grant(0, connection_window));
    client.send(ids(1, 40).flat_map(|id| get(id, "/large")).collect::<Vec<_>>());
    let start = Instant::now();
    let mut ended = 0;
    while ended < 40 {
        let frame = client.read().unwrap();
        assert_ne!(frame.kind, RESET);
        ended += usize::from(frame.ends_stream());
        if let size @ 1.. = frame.data().len() as u32 {
            client.send([grant(0, size), grant(frame.stream, size)].concat());
        }
        if start.elapsed() < SHORT * 9 {
            frame.digest(500_000);
        }
    }
}

#[test]
fn downloads_wait_their_turn_at_the_socket() {
    take_turns(WIDE, WIDE);
    take_turns(65_535, WIDE);
}

#[test]
fn downloads_wait_their_turn_at_the_connection_window() {
    take_turns(WIDE, 1);
}

#[test]
fn a_starved_download_is_reset_beside_one_that_fills_the_socket() {
    let running = Running::start(Hyper::new().write_timeout(SHORT * 2));
    let mut client = Peer::connect(&running, 65_535);
    client.send([grant(0, WIDE), get(1, "/endless"), get(3, "/endless"), grant(3, WIDE)].concat());
    let start = Instant::now();
    let reset = client.until(|frame| {
        assert!(start.elapsed() < PATIENCE);
        frame.digest(2_000_000);
        frame.kind == RESET
    });
    assert_eq!(reset.stream, 1);
    client.until(|frame| frame.stream == 3 && frame.kind == DATA);
}

#[test]
fn a_download_is_reset_even_if_only_its_end_is_starved() {
    let running = Running::start(Hyper::new().write_timeout(SHORT));
    let mut client = Peer::connect(&running, 99_999);
    client.send(grant(0, WIDE)).send(post(1, "/large"));
    assert_eq!(client.until(|frame| frame.kind == RESET || frame.ends_stream()).kind, RESET);
    assert_eq!(client.send(get(3, "/next")).text(3), "/next");
}

#[test]
fn an_upload_waits_its_turn() {
    let running = Running::start(Hyper::new().body_timeout(SHORT * 2));
    let mut client = Peer::connect(&running, WIDE);
    client.send([post(1, "/read"), post(3, "/read"), post(5, "/read")].concat());
    for _ in 0..15 {
        client.send(frame(DATA, 0, 1, b"x"));
        sleep(SHORT / 3);
    }
    assert_eq!(client.send(frame(DATA, 1, 3, b"late")).text(3), "4");
    assert_eq!(client.send(frame(DATA, 1, 1, b"")).text(1), "15");
    assert!(client.text(5).contains("body_timeout"));
}

/// Fills the windows of eight uploads and sends a ninth. Gives the window of the connection.
fn upload_past_unread_ones(running: &Running) -> u32 {
    let mut client = Peer::connect(running, WIDE);
    let number = |bytes: &[u8]| u32::from_be_bytes(bytes.try_into().unwrap());
    let settings = client.until(|frame| frame.kind == SETTINGS).payload;
    let setting = |id| number(&settings.chunks(6).find(|pair| pair[1] == id).unwrap()[2..]);
    let streams = setting(3);
    let window = setting(4);
    let room = 65_535 + number(&client.until(|frame| frame.kind == WINDOW_UPDATE).payload);
    assert_eq!(streams * window, room);
    for id in ids(1, 8) {
        client.send(post(id, "/wait"));
        client.send(frame(DATA, 0, id, &[0; 16_384]).repeat(window as usize / 16_384));
    }
    assert_eq!(client.send(post(17, "/read")).send(frame(DATA, 1, 17, b"abc")).text(17), "3");
    room
}

#[test]
fn unread_uploads_leave_room_for_another() {
    assert_eq!(upload_past_unread_ones(&Running::start(Hyper::new())), 32 << 20);
}

#[test]
fn only_a_few_connections_may_park_much() {
    let running = Running::start(Hyper::new().workers(1));
    let _others = [(); 8].map(|()| running.connect());
    assert_eq!(upload_past_unread_ones(&running), 8 << 20);
}

#[test]
fn an_early_answer_comes_well_before_the_reset_that_ends_the_upload() {
    let running = Running::start(Hyper::new().max_body_size(10));
    let mut client = Peer::connect(&running, WIDE);
    client.send(post(1, "/read")).send(frame(DATA, 0, 1, &[0; 100]));
    assert!(client.text(1).contains("max_body_size"));
    client.send(get(3, "/next"));
    assert_eq!(client.until(|frame| frame.kind == RESET || frame.ends_stream()).stream, 3);
    let reset = client.until(|frame| frame.kind == RESET);
    assert_eq!((reset.stream, reset.payload), (1, vec![0; 4]));
}

#[test]
fn a_success_waits_only_a_moment_for_an_upload_that_does_not_come() {
    let running = Running::start(Hyper::new());
    let mut client = Peer::connect(&running, WIDE);
    assert_eq!(client.send(post(1, "/unread")).text(1), "/unread");
    assert_eq!(client.until(|frame| frame.kind == RESET).payload, [0; 4]);
}

#[test]
#[ignore = "needs curl"]
fn curl_gets_an_early_answer() {
    for (config, status) in [
        ("use Rack::BodyLimit, 1000\nrun Rack::Echo", "413"),
        ("run ->(env) { [401, {}, []] }", "401"),
        ("run ->(env) { [200, {}, ['ignored']] }", "200"),
    ] {
        let site = Site::new(config);
        site.write("upload", vec![0; 3_000_000]);
        let server = site.rackup(STOCK, &[]);
        let url = format!("http://{}/", server.address());
        let common = ["-sS", "--noproxy", "*", "--http2-prior-knowledge", "-o", "answer"];
        let arguments = [&common[..], &["-w", "%{http_code}", "-T", "upload", &url]].concat();
        for _ in 0..10 {
            assert_eq!(site.run("curl", &arguments), (0, status.into()));
        }
    }
}

/// `count` requests, and then the cancellation of each.
fn cancelled(first: u32, count: usize) -> Vec<u8> {
    let requests = ids(first, count).flat_map(|id| get(id, "/wait"));
    requests.chain(ids(first, count).flat_map(cancel)).collect()
}

#[test]
fn leaving_pages_early_keeps_the_connection() {
    let running = Running::start(Hyper::new());
    let mut client = Peer::connect(&running, WIDE);
    client.send(get(1, "/quiet")).until(|frame| frame.kind == DATA);
    for page in 0..5 {
        assert!(client.send(cancelled(3 + page * 254, 127)).ping());
        eventually("the page is dropped", || running.app.started() > 127 * (page as usize + 1));
    }
    assert!(!running.app.finished("/wait").is_complete());
    running.app.release();
    assert_eq!(client.text(1), "last");
}

#[test]
fn a_burst_of_cancelled_requests_ends_the_connection() {
    let running = Running::start(Hyper::new());
    let mut client = Peer::connect(&running, WIDE);
    client.send(ids(1, 2000).flat_map(|id| cancelled(id, 1)).collect::<Vec<_>>());
    client.until(|frame| frame.kind == GOAWAY);
    while client.read().is_some() {}
    assert!(running.app.started() < 2000);
}

#[test]
fn a_steady_flood_of_cancelled_requests_ends_the_connection() {
    let running = Running::start(Hyper::new());
    let mut client = Peer::connect(&running, WIDE);
    let ended = (0..100).position(|round| !client.send(cancelled(1 + round * 200, 100)).ping());
    assert!(ended.is_some_and(|round| round >= 10), "{ended:?}");
    while client.read().is_some() {}
    assert!(running.errors().contains("refused 127.0.0.1 with a close: it cancelled too many"));
}

#[test]
fn a_flood_of_empty_frames_ends_the_connection() {
    let running = Running::start(Hyper::new());
    let mut client = Peer::connect(&running, WIDE);
    assert!(!client.send(post(1, "/read")).send(frame(DATA, 0, 1, b"").repeat(1000)).ping());
}

#[test]
fn a_stream_past_the_limit_is_refused() {
    let running = Running::start(Hyper::new());
    let mut client = Peer::connect(&running, WIDE);
    client.send(ids(1, 129).flat_map(|id| get(id, "/wait")).collect::<Vec<_>>());
    let refusal = client.until(|frame| frame.kind == RESET);
    assert_eq!((refusal.stream, refusal.payload), (257, vec![0, 0, 0, 7]));
}
