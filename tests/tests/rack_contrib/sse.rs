//! Server-sent events.

use std::sync::Arc;
use std::time::Duration;

use end_to_end::{Client, eventually, get, serve};
use futures_util::{StreamExt, stream};
use rack::app_fn;
use rack_contrib::Proxy;
use rack_contrib::sse::{Event, EventStream};

#[test]
fn an_event_has_its_fields() {
    let event = Event::new(" a\n\nb").name("tick").id(7).retry(Duration::from_secs(2));
    assert_eq!(event.to_string(), "event: tick\nid: 7\nretry: 2000\ndata:  a\ndata: \ndata: b\n\n");
    assert_eq!(Event::json(&["a\n"]).unwrap().to_string(), "data: [\"a\\n\"]\n\n");
}

#[test]
fn text_cannot_add_fields_or_events() {
    let mut random = fastrand::Rng::with_seed(5);
    let pieces = ["\r", "\n", "\r\n", "\0", "event: x", "id:", "data", " ", "é"];
    for _ in 0..2000 {
        let text: String = (0..random.usize(..8)).map(|_| random.choice(pieces).unwrap()).collect();
        let sent = Event::new(&text).name(&text).id(&text).to_string();
        let lines: Vec<_> = sent.strip_suffix("\n\n").unwrap().split(['\r', '\n']).collect();
        assert!(lines[0].starts_with("event: ") && lines[1].starts_with("id: "), "{text:?}");
        let data: Vec<_> =
            lines[2..].iter().map(|line| line.strip_prefix("data: ").unwrap()).collect();
        assert_eq!(data.join("\n"), text.replace("\r\n", "\n").replace('\r', "\n"));
    }
}

#[test]
fn a_stream_is_kept_alive_and_ends_at_shutdown_also_behind_the_proxy() {
    let direct = serve(app_fn(async |env| {
        let events = stream::iter([Event::new("first")]).chain(stream::pending());
        EventStream::new().keep_alive(Duration::from_millis(50)).respond(env, events)
    }));
    let proxy = serve(Proxy::new(direct.url()).unwrap());
    for server in [&proxy, &direct] {
        let mut client = Client::connect(server.addr());
        let head = client.send("GET / HTTP/1.1\r\nhost: a\r\n\r\n").head().unwrap();
        assert_eq!(head.header("content-type"), Some("text/event-stream"));
        assert_eq!(client.chunk().unwrap().unwrap(), b"data: first\n\n");
        assert_eq!(client.chunk().unwrap().unwrap(), b":\n\n");
        server.shutdown().request();
        while let Some(chunk) = client.chunk().unwrap() {
            assert_eq!(chunk, b":\n\n");
        }
    }
}

#[test]
fn a_comment_never_splits_an_inner_app_s_event() {
    const QUIET: Duration = Duration::from_millis(20);
    let app = app_fn(async |env| {
        let parts = stream::iter(["data: a", "\r\n", "\r\n", "data: b\n\n"]).then(async |part| {
            tokio::time::sleep(5 * QUIET).await;
            Ok::<_, rack::Error>(part)
        });
        (200, [("content-type", env.path()[1..].to_owned())], rack::Body::stream(parts))
    });
    let server = serve(rack::Builder::new().with(EventStream::new().keep_alive(QUIET)).run(app));
    let events = get(server.addr(), "/text/event-stream").text();
    assert!(events.contains("data: a\r\n\r\n:\n\n"), "{events:?}");
    let other = get(server.addr(), "/text/plain").text();
    assert_eq!(other, "data: a\r\n\r\ndata: b\n\n");
}

#[test]
fn events_are_dropped_when_the_client_goes() {
    let held = Arc::new(());
    let weak = Arc::downgrade(&held);
    let direct = serve(app_fn(async move |env| {
        let held = weak.upgrade();
        let events = stream::pending().inspect(move |_| assert!(held.is_some()));
        EventStream::new().keep_alive(Duration::from_millis(20)).respond(env, events)
    }));
    let proxy = serve(Proxy::new(direct.url()).unwrap());
    for server in [&direct, &proxy] {
        let mut client = Client::connect(server.addr());
        client.send("GET / HTTP/1.1\r\nhost: a\r\n\r\n").head().unwrap();
        assert_eq!(Arc::strong_count(&held), 2);
        drop(client);
        eventually("it is dropped", || Arc::strong_count(&held) == 1);
    }
}
