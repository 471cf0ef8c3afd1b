mod closing;
mod frames;
mod sharing;

use end_to_end::http2::{handshake, send, text};
use end_to_end::{Running, SHORT, impatient};
use http_body_util::BodyExt;
use hyper::Request;
use hyper::client::conn::http2::SendRequest;
use rack::Body;
use rack_server::Hyper;
use tokio::net::TcpStream;

use self::frames::OPENING;

async fn connect(running: &Running) -> SendRequest<Body> {
    handshake(TcpStream::connect(running.address()).await.unwrap()).await
}

#[test]
fn speaks_by_prior_knowledge() {
    let running = Running::start(Hyper::new());
    running.block_on(async {
        let client = &mut connect(&running).await;
        let about = text(send(client, "/about", Body::empty()).await).await;
        assert_eq!(about, "http HTTP/2.0 app.test Some(127.0.0.1) hints=false upgrades=false");
        let large = "abc".repeat(1_000_000);
        assert!(text(send(client, "/echo", large.clone().into()).await).await == large);
        let collected = send(client, "/trailers", Body::empty()).await.collect().await.unwrap();
        assert_eq!(collected.trailers().unwrap()["x-sum"], "7");
    });
}

#[test]
fn takes_a_preface_that_comes_in_pieces() {
    let running = Running::start(Hyper::new().idle_timeout(SHORT));
    let mut client = running.connect();
    client.send(&OPENING[..17]);
    std::thread::sleep(SHORT / 3);
    let settings = 4;
    assert_eq!(client.send(&OPENING[17..]).until_closed()[3], settings);
}

#[test]
fn keeps_the_limits() {
    let running =
        Running::start(Hyper::new().max_body_size(1000).max_header_size(2000).body_timeout(SHORT));
    running.block_on(async {
        let client = &mut connect(&running).await;
        assert_eq!(send(client, "/read", vec![0; 5_000_000].into()).await.status(), 413);
        let stalled = Body::stream(futures_util::stream::pending::<rack::Result<String>>());
        assert_eq!(send(client, "/read", stalled).await.status(), 408);
        let large = Request::get("http://a/").header("x", "a".repeat(2000)).body(Body::empty());
        assert_eq!(client.send_request(large.unwrap()).await.unwrap().status(), 431);
    });
}

#[test]
fn a_stream_that_gets_no_room_is_reset_while_a_quiet_one_lives_on() {
    let running = Running::start(impatient().header_timeout(SHORT * 10).idle_timeout(SHORT * 3));
    let mut client = running.block_on(connect(&running));
    let quiet = running.block_on(send(&mut client, "/quiet", Body::empty()));
    let _unread = running.block_on(send(&mut client, "/endless", Body::empty()));
    assert!(!running.app.finished("/endless").is_complete());
    std::thread::sleep(SHORT * 8);
    running.app.release();
    assert_eq!(running.block_on(text(quiet)), "firstlast");
}

#[test]
fn a_reset_stream_drops_its_request() {
    let running = Running::start(Hyper::new());
    let mut client = running.block_on(connect(&running));
    drop(running.block_on(send(&mut client, "/quiet", Body::empty())));
    assert!(!running.app.finished("/quiet").is_complete());
}

#[test]
fn shutdown_finishes_streams_and_does_not_wait_for_a_silent_client() {
    let running = Running::start(Hyper::new());
    let mut silent = running.connect();
    silent.send(OPENING);
    let mut client = running.block_on(connect(&running));
    // Its end waits in the server for the client to grant room.
    let large = running.block_on(send(&mut client, "/large", Body::empty()));
    running.server.shutdown().request();
    silent.until_closed();
    std::thread::sleep(SHORT * 2);
    assert_eq!(running.block_on(text(large)).len(), 100_000);
    running.wait();
}
