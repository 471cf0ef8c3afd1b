//! The proxy, event streams and WebSocket in the stock `rackup`.

use std::io::{Read, Write};

use end_to_end::websocket::{assert_echoes, open};
use end_to_end::{Client, RUNTIME, Signal, Site, assert_lines, fetch, get, mirror, nginx, serve};
use futures_util::{StreamExt, stream};
use rack::{Body, Builder, Error, app_fn};
use tokio_tungstenite::tungstenite::Message;

use crate::STOCK;

/// The stock binary with `config`, in which `UPSTREAM` stands for `url`.
fn rackup(config: &str, url: &str) -> (end_to_end::Server, Site) {
    let site = Site::new(&config.replace("UPSTREAM", &format!("{url:?}")));
    (site.rackup(STOCK, &[]), site)
}

#[test]
fn middleware_stands_in_front_of_an_upstream() {
    let upstream = serve(mirror);
    let config = r#"
        use Rack::ResponseHeaders, "x-front" => "rack"
        use Rack::MethodOverride
        map("/v2") { run Rack::Proxy.new(UPSTREAM + "/base", preserve_host: false) }
        run Rack::Proxy.new(UPSTREAM)
    "#;
    let (front, _site) = rackup(config, upstream.url());
    let reply = get(front.address(), "/v2/a?b");
    assert_eq!(reply.header("x-front"), Some("rack"));
    assert_lines(&reply.text(), &["GET /base/a?b HTTP/1.1", &format!("host: {}", upstream.addr())]);

    let form = [("content-type", "application/x-www-form-urlencoded")];
    let text = fetch(front.address(), "POST /", &form, "_method=put&a=1").text();
    assert_lines(&text, &["PUT / HTTP/1.1", "content-length: 15", "_method=put&a=1"]);

    let part = "--b\r\ncontent-disposition: form-data; name=f; filename=f\r\n\r\nkept\r\n--b--\r\n";
    let form = [("content-type", "multipart/form-data; boundary=b")];
    assert!(fetch(front.address(), "POST /", &form, part).text().ends_with(part));

    RUNTIME.block_on(upstream.stop());
    assert_eq!(get(front.address(), "/").status, 502);
}

#[test]
fn a_location_can_be_left_as_it_is() {
    let upstream = serve(app_fn(async |_| (302, [("location", "/home")], "")));
    let config = "map('/a') { run Rack::Proxy.new(UPSTREAM, idle_timeout: 0) }
        map('/b') { run Rack::Proxy.new(UPSTREAM, idle_timeout: 1.5, rewrite_location: false) }";
    let (front, _site) = rackup(config, upstream.url());
    assert_eq!(get(front.address(), "/a").header("location"), Some("/a/home"));
    assert_eq!(get(front.address(), "/b").header("location"), Some("/home"));
}

#[test]
fn a_stored_upload_goes_on_with_its_length() {
    let upstream = serve(mirror);
    let config = "use Rack::RewindableInput::Middleware\nrun Rack::Proxy.new(UPSTREAM)";
    let (front, _site) = rackup(config, upstream.url());
    let mut client = Client::connect(front.address());
    client.send(
        "PUT / HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n",
    );
    assert_lines(&client.reply().unwrap().text(), &["content-length: 2", "hi"]);
}

#[test]
fn a_websocket_passes_from_one_rackup_to_another() {
    let (back, _site) = rackup("run Rack::WebSocket::Echo.new(max_message_size: 10)", "");
    let (mut front, _site) = rackup("run Rack::Proxy.new(UPSTREAM)", &back.url(""));
    let mut peer = open(front.address(), "/");
    assert_echoes(&mut peer);
    peer.send(Message::text("eleven long")).unwrap();
    assert!(peer.read().unwrap().to_string().contains("limit of 10 bytes"));
    drop(peer);

    let _still_open = open(front.address(), "/");
    front.signal(Signal::TERM);
    assert!(front.wait().success());
}

#[test]
fn an_upstream_s_event_stream_is_kept_alive() {
    let upstream = serve(app_fn(async |_| {
        let events = stream::iter([Ok::<_, Error>("data: 1\n\n")]).chain(stream::pending());
        (200, [("content-type", "text/event-stream; charset=utf-8")], Body::stream(events))
    }));
    let config = "use Rack::EventStream, keep_alive: 0.4
        run Rack::Proxy.new(UPSTREAM, response_timeout: 1)";
    let (front, _site) = rackup(config, upstream.url());
    let mut client = Client::connect(front.address());
    assert_eq!(client.send("GET / HTTP/1.1\r\nhost: a\r\n\r\n").head().unwrap().status, 200);
    assert_eq!(client.chunk().unwrap().unwrap(), b"data: 1\n\n");
    // Long enough for the response_timeout to pass.
    (0..4).for_each(|_| assert_eq!(client.chunk().unwrap().unwrap(), b":\n\n"));
}

#[test]
#[cfg(target_os = "linux")]
fn large_bodies_pass_in_bounded_memory() {
    const SIZE: usize = 256 << 20;
    static BLOCK: [u8; 1 << 20] = [7; 1 << 20];
    let download = app_fn(async |_| {
        let blocks = stream::repeat(Ok::<_, Error>(&BLOCK[..])).take(SIZE / BLOCK.len());
        (200, [("content-length", SIZE)], Body::stream(blocks))
    });
    // Each receiver starts late, so a proxy without backpressure would run ahead of it.
    let late = std::time::Duration::from_millis(500);
    let count = app_fn(async move |env| {
        tokio::time::sleep(late).await;
        let (mut input, mut total) = (env.take_input()?, 0);
        while let Some(chunk) = input.chunk().await? {
            total += chunk.len();
        }
        Ok(total.to_string())
    });
    let upstream = serve(Builder::new().map("/download", download).run(count));
    let (front, _site) = rackup("run Rack::Proxy.new(UPSTREAM)", upstream.url());
    assert_eq!(get(front.address(), "/").text(), "0");
    let before = front.memory("VmHWM");

    let mut client = Client::connect(front.address());
    client.send(format!("POST / HTTP/1.1\r\nhost: a\r\ncontent-length: {SIZE}\r\n\r\n"));
    (0..SIZE / BLOCK.len()).for_each(|_| client.socket().write_all(&BLOCK).unwrap());
    assert_eq!(client.reply().unwrap().text(), SIZE.to_string());
    client.send("GET /download HTTP/1.1\r\nhost: a\r\n\r\n").head().unwrap();
    std::thread::sleep(late);
    let received = std::io::copy(&mut client.reader().take(SIZE as u64), &mut std::io::sink());
    assert_eq!(received.unwrap(), SIZE as u64);

    let grown = front.memory("VmHWM") - before;
    assert!(grown < 16 << 20, "grew by {grown} bytes");
}

#[test]
#[ignore = "needs nginx"]
fn nginx_is_an_upstream_like_any_other() {
    let upstream = nginx(
        "",
        r#"location / { return 200 "$request_uri $http_x_forwarded_for $connection_requests"; }
           location /base/old { return 302 /base/new; }"#,
    );
    let config = "map('/app') { run Rack::Proxy.new(UPSTREAM, preserve_host: false) }";
    let (front, _site) = rackup(config, &upstream.url("/base"));
    let mut client = Client::connect(front.address());
    for count in 1..=3 {
        let text = client.request("GET /app/a?b", &[], "").unwrap().text();
        assert_eq!(text, format!("/base/a?b 127.0.0.1 {count}"));
    }
    let moved = get(front.address(), "/app/old");
    assert_eq!(moved.header("location"), Some(&*front.url("/app/new")));
}

#[test]
fn a_bad_url_stops_start_up_at_its_line() {
    let site = Site::new("\nrun Rack::Proxy.new('localhost:3000')");
    let (code, output) = site.run(STOCK, &["--check"]);
    assert_eq!(code, 1);
    assert!(output.contains("config.ru:2:") && output.contains("http://host:port"), "{output}");
}
