//! Every form of response that Rack 2 or Rack 3 allows.

use end_to_end::{Client, fetch};
use rack::{BodyKind, Builder, Env, HeaderValue, Lint, middleware_fn};

use crate::support::{Served, site};

/// Serves the routes behind a layer that names the kind of each body in a header.
fn showing_kinds(routes: &str) -> Served {
    let show = middleware_fn(async |env: &mut Env, next| {
        let (status, mut headers, body) = next.call(env).await;
        let kind = match body.kind() {
            BodyKind::Bytes(_) => "bytes",
            BodyKind::File { .. } => "file",
            _ => "stream",
        };
        headers.insert("kind", HeaderValue::from_static(kind));
        (status, headers, body)
    });
    let stack = |ruby| Builder::new().with(Lint::new()).with(show).run(ruby);
    Served::of(site(routes, false), |options| options, stack)
}

#[test]
#[ignore = "needs Ruby"]
fn takes_the_headers_of_rack_2_and_rack_3() {
    let app = showing_kinds(
        r#"route("/") do
          ["201", { "Set-Cookie" => "a=1\nb=2\n", "link" => %w[x y], "none" => [], "Empty" => "",
                    number: 7, "utf" => "é", "raw" => "é".b, "rack.own" => Object.new, "Status" => "201" }, []]
        end"#,
    );
    let reply = app.get("/");
    let all = |name| Vec::from_iter(reply.headers.get_all(name).iter().map(HeaderValue::as_bytes));
    assert_eq!(reply.status, 201);
    assert_eq!(all("set-cookie"), [b"a=1", b"b=2"]);
    assert_eq!(all("link"), [b"x", b"y"]);
    assert_eq!((reply.header("empty"), reply.header("number")), (Some(""), Some("7")));
    assert_eq!([all("utf"), all("raw")], [["é".as_bytes()]; 2]);
    assert_eq!([all("none").len(), all("rack.own").len(), all("status").len()], [0; 3]);
}

#[test]
#[ignore = "needs Ruby"]
fn text_in_a_header_cannot_add_another() {
    let app = Served::new(
        r#"route("/") { |env| [302, { "location" => Rack::Utils.unescape(env["QUERY_STRING"]) }, []] }"#,
    );
    for text in ["a%00set-cookie%00x", "a%0Dset-cookie:x", "a%0Aset-cookie:x"] {
        assert_eq!(app.get(&format!("/?{text}")).header("set-cookie"), None, "{text}");
    }
    assert_eq!(app.get("/?a%00set-cookie%00x").status, 500);
    assert_eq!(app.get("/?b").header("location"), Some("b"));
}

#[test]
#[ignore = "needs Ruby"]
fn a_body_at_hand_is_sent_whole() {
    let app = showing_kinds(
        r#"route("/parts") { [200, {}, ["é", "\xFF".b, ""]] }
        route("/proxied") { [200, {}, Rack::BodyProxy.new(%w[a b]) { note("closed") }] }
        route("/large") { [200, {}, ["0123456789"] * 200_000] }"#,
    );
    let parts = app.get("/parts");
    assert_eq!((parts.header("kind"), &parts.body[..]), (Some("bytes"), &b"\xC3\xA9\xFF"[..]));
    let proxied = app.get("/proxied");
    assert_eq!((proxied.header("kind"), &*proxied.text()), (Some("bytes"), "ab"));
    app.note("closed");
    let large = app.get("/large");
    assert_eq!(large.header("content-length"), Some("2000000"));
    assert!(large.text() == "0123456789".repeat(200_000));
}

#[test]
#[ignore = "needs Ruby"]
fn each_chunk_of_an_enumerable_body_is_sent_at_once() {
    let app = Served::linted(
        r#"route("/") { [200, {}, Enumerator.new { |out| pause(1); out << "a" << ""; pause(2); out << "b" }] }"#,
    );
    let mut client = Client::connect(app.address());
    assert_eq!(client.send("GET / HTTP/1.1\r\nhost: a\r\n\r\n").head().unwrap().status, 200);
    app.resume("1");
    assert_eq!(client.chunk().unwrap().unwrap(), b"a");
    app.resume("2");
    assert_eq!(client.chunk().unwrap().unwrap(), b"b");
    assert_eq!(client.chunk().unwrap(), None);
}

#[test]
#[ignore = "needs Ruby"]
fn a_body_that_ends_after_its_last_byte_was_sent_has_not_failed() {
    let app = Served::new(
        r#"route("/") do |env|
          env["rack.response_finished"] << ->(*, error) { note("finished", error.inspect) }
          [200, { "content-length" => "2" }, Enumerator.new { |out| out << "ab"; pause(1) }]
        end"#,
    );
    let mut client = Client::connect(app.address());
    assert_eq!(client.request("GET /", &[], "").unwrap().text(), "ab");
    // The connection takes another request once the server has dropped the body.
    assert_eq!(client.request("GET /metrics", &[], "").unwrap().status, 200);
    app.resume("1");
    assert_eq!(app.note("finished"), "nil");
}

#[test]
#[ignore = "needs Ruby"]
fn a_streaming_body_reads_and_writes_and_may_outlive_its_call() {
    let app = Served::new(
        r#"route("/echo") { [200, {}, ->(stream) { stream << stream.read.upcase; stream.close }] }
        route("/later") { [200, {}, ->(stream) { Thread.new { pause(1); stream.write("a", 1); stream.close } }] }"#,
    );
    assert_eq!(fetch(app.address(), "POST /echo", &[], "abc").text(), "ABC");
    let mut client = Client::connect(app.address());
    client.send("GET /later HTTP/1.1\r\nhost: a\r\n\r\n");
    app.note("at-1");
    // The only thread is free while the stream is open.
    assert_eq!(fetch(app.address(), "POST /echo", &[], "d").text(), "D");
    app.resume("1");
    assert_eq!(client.reply().unwrap().text(), "a1");
}

#[test]
#[ignore = "needs Ruby"]
fn a_body_that_the_app_chunked_is_chunked_once() {
    let app = showing_kinds(
        r#"chunked = { "Transfer-Encoding" => "chunked" }
        route("/whole") { [200, chunked, ["2\r\nab\r\n", "1\r", "\nc\r\n0\r\n\r\n"]] }
        route("/each") { [200, chunked, ["2\r\nab\r\n", "0\r\n\r\n"].each] }
        route("/cut") { [200, chunked, ["2\r\nab\r\n"].each] }"#,
    );
    assert_eq!([app.get("/whole").text(), app.get("/each").text()], ["abc", "ab"]);
    assert!(Client::connect(app.address()).request("GET /cut", &[], "").is_err());
    assert_eq!(app.get("/whole").status, 200);
}

#[test]
#[ignore = "needs Ruby"]
fn a_body_with_a_path_becomes_a_file_body() {
    let app = showing_kinds(
        r#"require "tempfile"
        Named = Struct.new(:to_path, :text) { def each = yield(text) }
        route("/file") { [200, {}, File.open("data")] }
        route("/part") { [206, { "content-length" => "2" }, Named.new("data", "on")] }
        route("/missing") { [200, {}, Named.new("missing", "own")] }
        route("/nil") { [200, {}, Named.new(nil, "own")] }
        route("/temporary") do
          file = Tempfile.new.tap { |it| it.write("x" * 500_000); it.flush }
          [200, {}, Rack::BodyProxy.new(file) { file.unlink }]
        end"#,
    );
    app.site.write("data", "on disk");
    let file = app.get("/file");
    assert_eq!((file.header("kind"), &*file.text()), (Some("file"), "on disk"));
    assert_eq!(["/part", "/missing", "/nil"].map(|at| app.get(at).text()), ["on", "own", "own"]);
    assert!(app.get("/temporary").text() == "x".repeat(500_000));
}

#[test]
#[ignore = "needs Ruby"]
fn a_body_that_is_not_sent_is_closed_unread() {
    let app = showing_kinds(
        r#"route("/") do |env|
          endless = Enumerator.new { |out| loop { out << "x" } }
          headers = { "content-type" => "text/plain", "content-length" => "9" }
          [env["QUERY_STRING"], headers, Rack::BodyProxy.new(endless) { note(env["QUERY_STRING"]) }]
        end
        route("/unsized") { [200, {}, %w[a].each] }"#,
    );
    let head = fetch(app.address(), "HEAD /?200", &[], "");
    assert_eq!((head.status, head.header("content-length")), (200, Some("9")));
    assert_eq!(fetch(app.address(), "HEAD /unsized", &[], "").header("content-length"), None);
    assert_eq!([app.get("/?204").status, app.get("/?304").status], [204, 304]);
    for status in ["200", "204", "304"] {
        app.note(status);
    }
}

#[test]
#[ignore = "needs Ruby"]
fn early_hints_come_before_the_response() {
    let routes = r#"route("/") do |env|
      env["rack.early_hints"]&.call("link" => ["</a.css>", "</b.css>"])
      text(env.key?("rack.early_hints"))
    end"#;
    let app = Served::new(routes);
    let mut client = Client::connect(app.address());
    let hints = client.request("GET /", &[], "").unwrap();
    assert_eq!((hints.status, hints.headers.get_all("link").iter().count()), (103, 2));
    assert_eq!(client.reply().unwrap().text(), "true");

    assert_eq!(Served::with(routes, |it| it.early_hints(false)).get("/").text(), "false");
    let rails = format!("module Rails; class Application; end; end\n{routes}");
    assert_eq!(Served::new(&rails).get("/").text(), "false");
    assert_eq!(Served::with(&rails, |it| it.early_hints(true)).get("/").status, 103);
}

#[test]
#[ignore = "needs Ruby"]
fn callbacks_run_in_reverse_after_the_response_and_before_the_next_request() {
    let app = Served::new(
        r##"$seen = []
        route("/seen") { text($seen.join("|")) }
        route("/") do |env|
          env["rack.response_finished"] << ->(_, status, headers, error) { $seen << "#{status} #{headers&.size} #{error}" }
          env["rack.response_finished"] << ->(*) { raise "in a callback" }
          env["rack.response_finished"] << ->(*) { pause(1); $seen << "last" }
          env["QUERY_STRING"].empty? ? text("ok") : raise("no")
        end"##,
    );
    assert_eq!(app.get("/").text(), "ok");
    app.note("at-1");
    assert_eq!(app.gauge("ruby_threads_busy"), 1);
    app.resume("1");
    assert_eq!(app.get("/?fail").status, 500);
    assert_eq!(app.get("/seen").text(), "last|200 1 |last|  no");
}
