//! The core's middleware and apps by their names in a `config.ru`.

use end_to_end::{Site, fetch, get, serve_files};
use rackup::{Config, Rackup};
use serde_json::Value;

use crate::STOCK;

#[test]
fn static_takes_all_of_racks_options() {
    let (_site, server) = serve_files(
        STOCK,
        r#"
        use Rack::Static, urls: { "/" => "plain" }, root: "public", cache_control: "no-cache"
        use Rack::Static, urls: [""], root: "public", cascade: true, gzip: true, header_rules: [
          [:all, { "x-rule" => "all", "x-number" => 1 }],
          [:fonts, { "x-rule" => "font" }],
          [%w[css], { "x-rule" => "css" }],
          ["/two words", { "x-rule" => "folder" }],
          [/\A\/V\d/i, { "x-rule" => "regexp" }]
        ]
        run Rack::Lobster.new
        "#,
    );
    let home = get(server.address(), "/");
    assert_eq!((&*home.text(), home.header("cache-control")), ("plain", Some("no-cache")));
    let cases = [
        ("/plain", Some("all")),
        ("/f.woff", Some("font")),
        ("/a.css", Some("css")),
        ("/two%20words/%C3%A9%20%231.txt", Some("folder")),
        ("/v1.js", Some("regexp")),
        ("/.env", None),
    ];
    for (path, rule) in cases {
        assert_eq!(get(server.address(), path).header("x-rule"), rule, "{path}");
    }
    let encoded = fetch(server.address(), "GET /a.css", &[("accept-encoding", "br")], "");
    assert_eq!(encoded.text(), "a.css.br");
}

#[test]
fn the_others_take_their_arguments() {
    let (_site, server) = serve_files(
        STOCK,
        r#"
        use Rack::Events, [$stderr]
        use Rack::NullLogger
        use Rack::Lock
        use Rack::Head
        use Rack::Deflater, include: %w[application/json], sync: false, encodings: %w[gzip]
        use Rack::ConditionalGet
        use Rack::ETag, "no-store", "public"
        use Rack::Recursive
        map "/files" do
          run Rack::Files.new("public", { "x-a" => "b" }, "a/b", dotfiles: true)
        end
        map "/list" do
          run Rack::Directory.new("public", proc { [200, {}, ["a file"]] })
        end
        map "/cascade" do
          run Rack::Cascade.new([proc { [418, {}, []] }, proc { [404, {}, ["second"]] }, Rack::Lobster], 418)
        end
        map "/echo" do
          use Rack::Config do |env|
            env["HTTP_X_THEME"] = "dark"
            env["QUERY_STRING"] = "a=1"
          end
          run Rack::Echo.new
        end
        map "/status" do
          use Rack::ShowStatus
          use Rack::Config do |env|
            env["rack.showstatus.detail"] = "Back at noon"
          end
          run proc { [503, {}, []] }
        end
        "#,
    );
    let get = |path| get(server.address(), path);
    let file = get("/files/.env");
    let headers = ["x-a", "content-type", "cache-control"].map(|name| file.header(name).unwrap());
    assert_eq!(headers, ["b", "a/b", "no-store"]);
    assert_eq!(get("/list/plain").text(), "a file");
    assert_eq!(get("/cascade").text(), "second");
    assert!(get("/status").text().contains("Back at noon"));
    let echo: serde_json::Value = serde_json::from_slice(&get("/echo").body).unwrap();
    assert!(echo["headers"]["x-theme"] == "dark" && echo["query"]["a"] == "1", "{echo}");
    let encoded = fetch(server.address(), "GET /echo", &[("accept-encoding", "br, gzip")], "");
    assert_eq!(encoded.header("content-encoding"), Some("gzip"));
    server.wait_for("finish GET /echo");
}

#[test]
fn bad_options_are_refused_with_the_reason() {
    let cases = [
        (r#"use Rack::Sendfile, "x-send""#, "unknown variation"),
        (r#"use Rack::Sendfile, "x-sendfile", [["/a", "/b"]]"#, "only with x-accel-redirect"),
        (r#"use Rack::Deflater, encodings: %w[lzma]"#, "expected zstd, br or gzip"),
        (r#"use Rack::Runtime, "a b""#, "cannot be in a header's name"),
        (r#"use Rack::ContentType, "a\nb""#, "not a valid header value"),
        (r#"use Rack::Static, index: "../a""#, "leaves the root"),
        (r#"use Rack::Static, header_rules: [[1, {}]]"#, "expected :all, :fonts"),
        (
            r#"use Rack::Static, header_rules: [[:all, { "content-length" => "1" }]]"#,
            "leave it to the server",
        ),
        (r#"use(Rack::Config) { |env| env["REMOTE_ADDR"] = "a" }"#, "cannot be set"),
        (r#"map("/a") { run Rack::Files.new }"#, "root"),
        (r#"map("/a") { run Rack::Cascade.new([], [7]) }"#, "7 is not a status"),
    ];
    for (line, reason) in cases {
        let config = Config::parse("config.ru", format!("{line}\nrun Rack::Lobster")).unwrap();
        let error = Rackup::new().build(&config).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    }
}

#[test]
fn the_request_middleware_takes_its_options_from_a_config() {
    let site = Site::new(
        r#"
        use Rack::TrustedProxies, %w[loopback 198.51.100.0/24], forwarded: true
        use Rack::Auth::Basic, "Staff" do |user, password|
          user == "a" && password == "b"
        end
        use Rack::Limits, max_pairs: 2
        use Rack::RewindableInput::Middleware, max_size: 20
        use Rack::MethodOverride
        run Rack::Echo.new
        "#,
    );
    let server = site.rackup(STOCK, &["-E", "none"]);
    let challenge = get(server.address(), "/");
    assert!(challenge.header("www-authenticate").unwrap().starts_with("Basic realm=\"Staff\""));

    let headers =
        [("authorization", "Basic YTpi"), ("forwarded", "for=203.0.113.9, for=198.51.100.1")];
    let post = |body: &str| fetch(server.address(), "POST /", &headers, body);
    let echo: Value = serde_json::from_slice(&post("_method=put").body).unwrap();
    assert_eq!([&echo["method"], &echo["ip"]], ["PUT", "203.0.113.9"]);
    assert!(post("a&b&c").text().contains("limit of 2 parameters"));
    assert!(post(&"a".repeat(21)).text().contains("limit of 20 bytes"));
}

#[test]
fn a_config_names_both_and_the_breach_is_shown() {
    let site = Site::new(
        "use Rack::ShowExceptions\nuse Rack::Lint\n\
         run ->(env) { [304, { 'content-type' => 'text/plain' }, []] }",
    );
    let server = site.rackup(STOCK, &["-E", "none"]);
    let text = get(server.address(), "/");
    let page = fetch(server.address(), "GET /", &[("accept", "text/html")], "");
    assert_eq!((text.status, page.status), (500, 500));
    assert!(text.text().contains("rule content-type-status"), "{}", text.text());
    assert!(page.text().contains("<h1>a 304 response has a content-type header"));
}
