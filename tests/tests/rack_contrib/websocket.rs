//! WebSocket handshakes, messages and closing.

use std::future::pending;
use std::io::{Read, Write};
use std::net::SocketAddr;
use std::sync::mpsc;
use std::thread::sleep;
use std::time::Duration;

use end_to_end::websocket::{Peer, assert_echoes, echo_messages, open};
use end_to_end::{Client, PATIENCE, RUNTIME, Reply, get, serve, serve_with};
use rack::{Error, app_fn};
use rack_contrib::websocket::{Echo, WebSocket};
use rack_server::Hyper;
use tokio_tungstenite::tungstenite::{self, Message};

/// A handshake, with some of its headers replaced or added.
fn handshake(address: SocketAddr, changes: &[(&str, &str)]) -> (Client, Reply) {
    let usual = [
        ("connection", "keep-alive, Upgrade"),
        ("upgrade", "WebSocket"),
        ("sec-websocket-version", "13"),
        ("sec-websocket-key", "AAECAwQFBgcICQoLDA0ODw=="),
    ];
    let kept = usual.iter().filter(|(name, _)| changes.iter().all(|(other, _)| name != other));
    let headers: Vec<_> = kept.chain(changes).copied().collect();
    let mut client = Client::connect(address);
    let reply = client.request("GET /", &headers, "").unwrap();
    (client, reply)
}

#[track_caller]
fn closing(peer: &mut Peer) -> (u16, String) {
    let Message::Close(Some(frame)) = peer.read().unwrap() else { panic!("expected a close") };
    assert!(matches!(peer.read(), Err(tungstenite::Error::ConnectionClosed)));
    (frame.code.into(), frame.reason.to_string())
}

#[test]
fn messages_pings_and_closes_are_answered() {
    let server = serve(echo_messages);
    let mut peer = open(server.addr(), "/");
    assert_echoes(&mut peer);
    peer.send(Message::Ping("hi".into())).unwrap();
    assert_eq!(peer.read().unwrap(), Message::Pong("hi".into()));
    (0..100).for_each(|n| peer.send(Message::text(n.to_string())).unwrap());
    (0..100).for_each(|n| assert_eq!(peer.read().unwrap(), Message::text(n.to_string())));
    let frame = tungstenite::protocol::CloseFrame { code: 1000.into(), reason: "bye".into() };
    peer.close(Some(frame)).unwrap();
    assert_eq!(closing(&mut peer).0, 1000);
}

#[test]
fn a_bad_handshake_is_told_why() {
    let server = serve(rack::Builder::new().with(rack::Lint::new()).run(echo_messages));
    let plain = get(server.addr(), "/");
    assert_eq!((plain.status, plain.header("upgrade")), (426, Some("websocket")));
    let old = handshake(server.addr(), &[("sec-websocket-version", "8")]).1;
    assert_eq!((old.status, old.header("sec-websocket-version")), (426, Some("13")));
    let short = handshake(server.addr(), &[("sec-websocket-key", "AAAA")]).1;
    assert!(short.status == 400 && short.text().contains("16 bytes"));
}

#[test]
fn only_welcome_origins_connect() {
    let server = serve(app_fn(async |env| {
        WebSocket::new()
            .origins(["https://friend.example/", "bare.example", "not an origin"])
            .accept(env, async |_| Ok(()))
    }));
    for (origin, status) in [
        (server.url(), 101),
        ("https://friend.example", 101),
        ("http://bare.example", 101),
        ("https://friend.example.other.example", 403),
        ("http://127.0.0.1:1", 403),
        ("null", 403),
    ] {
        assert_eq!(handshake(server.addr(), &[("origin", origin)]).1.status, status, "{origin}");
    }
}

#[test]
fn the_server_s_best_subprotocol_wins() {
    let server = serve(app_fn(async |env| {
        WebSocket::new().protocols(["v2", "v1"]).accept(env, async |socket| {
            Ok(socket.send(socket.protocol().unwrap_or("none")).await?)
        })
    }));
    for (offered, agreed) in [("v1, v2", Some("v2")), ("v1", Some("v1")), ("v3", None)] {
        let (mut client, reply) = handshake(server.addr(), &[("sec-websocket-protocol", offered)]);
        assert_eq!(reply.header("sec-websocket-protocol"), agreed);
        let mut first = vec![0; 2 + agreed.unwrap_or("none").len()];
        client.reader().read_exact(&mut first).unwrap();
        assert_eq!(&first[2..], agreed.unwrap_or("none").as_bytes());
    }
}

#[test]
fn bad_frames_close_with_their_code() {
    let server = serve(echo_messages);
    let mut peer = open(server.addr(), "/");
    peer.send(Message::binary(vec![0; 200_000])).unwrap();
    assert_eq!(closing(&mut peer), (1009, "the message is over the limit of 1000 bytes".into()));

    let fragment = |opcode: u8| [&[opcode, 0x80 | 120, 0, 0, 0, 0][..], &[b'a'; 120]].concat();
    let endless = [fragment(1), fragment(0).repeat(9)].concat();
    let (not_utf8, unmasked) = (vec![0x81, 0x81, 0, 0, 0, 0, 0xff], vec![0x81, 1, b'a']);
    for (frames, code) in [(endless, 1009), (not_utf8, 1007), (unmasked, 1002)] {
        let mut peer = open(server.addr(), "/");
        peer.get_mut().write_all(&frames).unwrap();
        assert_eq!(closing(&mut peer).0, code);
    }
}

#[test]
fn the_end_of_a_session_closes_after_its_messages() {
    let log = tempfile::NamedTempFile::new().unwrap();
    let hyper = Hyper::new().workers(1).errors(rack::Log::file(log.path()).unwrap());
    let app = app_fn(async |env| {
        let path = env.path().to_owned();
        WebSocket::new().accept(env, async move |socket| {
            socket.send("last words").await?;
            match path.as_str() {
                "/error" => return Err(Error::internal("out of ink")),
                "/panic" => panic!("out of paper"),
                "/own" => socket.close(4000, &"é".repeat(100)).await,
                _ => {}
            }
            Ok(())
        })
    });
    let server = serve_with(hyper, app);
    for (path, code, cut) in
        [("/", 1000, 0), ("/error", 1011, 0), ("/panic", 1011, 0), ("/own", 4000, 61)]
    {
        let mut peer = open(server.addr(), path);
        assert_eq!(peer.read().unwrap(), Message::text("last words"));
        assert_eq!(closing(&mut peer), (code, "é".repeat(cut)));
    }
    RUNTIME.block_on(server.stop());
    assert!(std::fs::read_to_string(log.path()).unwrap().contains("/error: out of ink"));
}

#[test]
fn shutdown_closes_politely_even_if_the_session_is_busy() {
    let server = serve(app_fn(async |env| WebSocket::new().accept(env, |_| pending())));
    let mut peer = open(server.addr(), "/");
    server.shutdown().request();
    assert_eq!(closing(&mut peer).0, 1001);
    drop(peer);
    let stopped = async { tokio::time::timeout(Duration::from_secs(10), server.wait()).await };
    RUNTIME.block_on(stopped).unwrap();
}

#[test]
fn a_client_that_neither_answers_nor_reads_is_dropped() {
    let (sender, ended) = mpsc::channel();
    let server = serve(app_fn(async move |env| {
        let (sender, flood) = (sender.clone(), env.path() == "/flood");
        let options = WebSocket::new().keep_alive(Duration::from_millis(300));
        options.accept(env, async move |mut socket| {
            while flood && socket.send(vec![0; 65536]).await.is_ok() {}
            let _ = sender.send(socket.recv().await);
            Ok(())
        })
    }));
    for path in ["/quiet", "/flood"] {
        let _peer = open(server.addr(), path);
        assert_eq!(ended.recv_timeout(PATIENCE).unwrap(), None);
    }
    let mut attentive = open(server.addr(), "/");
    (0..3).for_each(|_| assert!(attentive.read().unwrap().is_ping()));
}

#[test]
fn a_client_may_send_one_message_slowly() {
    let echo = Echo::new(WebSocket::new().keep_alive(Duration::from_millis(400)));
    let server = serve(echo);
    let mut peer = open(server.addr(), "/");
    peer.get_mut().write_all(&[0x81, 0x80 | 30, 0, 0, 0, 0]).unwrap();
    for _ in 0..30 {
        sleep(Duration::from_millis(50));
        peer.get_mut().write_all(b"a").unwrap();
    }
    let mut messages = std::iter::repeat_with(|| peer.read().unwrap());
    assert_eq!(messages.find(|message| !message.is_ping()), Some(Message::text("a".repeat(30))));
}

#[test]
fn a_client_may_read_one_message_slowly() {
    const PIECE: usize = 128 << 10;
    const PIECES: usize = 64;
    let server = serve(app_fn(async |env| {
        let options = WebSocket::new().keep_alive(Duration::from_millis(400));
        options.accept(env, async |mut socket| {
            socket.send(vec![0; PIECES * PIECE]).await?;
            while let Some(message) = socket.recv().await {
                socket.send(message).await?;
            }
            Ok(())
        })
    }));
    let mut client = handshake(server.addr(), &[]).0;
    client.reader().read_exact(&mut [0; 10]).unwrap();
    for _ in 0..PIECES {
        sleep(Duration::from_millis(50));
        client.reader().read_exact(&mut vec![0; PIECE]).unwrap();
    }
    client.send([0x81, 0x81, 0, 0, 0, 0, b'a']);
    let mut start = [0x89, 0];
    while start == [0x89, 0] {
        client.reader().read_exact(&mut start).unwrap();
    }
    assert_eq!(start, [0x81, 1], "after any pings comes the echo");
}
