//! The bundled middleware by its names in a `config.ru`, through the real binary.

use end_to_end::{Browser, Server, Site, fetch, get, nginx};
use rackup::{Config, Rackup};

fn serve(config: &str) -> (Site, Server) {
    let site = Site::new(config);
    for name in ["a.css", "a.css.br", "f.woff", "v1.js", "two words/é #1.txt", ".env", "plain"] {
        site.write(&format!("public/{name}"), name);
    }
    let server = site.rackup(env!("CARGO_BIN_EXE_stock"), &[]);
    (site, server)
}

#[test]
fn static_takes_all_of_racks_options() {
    let (_site, server) = serve(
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
    let (_site, server) = serve(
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
            "cannot be set",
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
#[ignore = "needs nginx"]
fn nginx_sends_the_file() {
    let (site, server) = serve(
        r#"
        use Rack::Sendfile, "x-accel-redirect", [[File.join(__dir__, "public"), "/internal"]]
        run Rack::Files.new("public")
        "#,
    );
    let (app, folder) = (server.address(), site.path().display());
    let locations = format!(
        "location / {{ proxy_pass http://{app}; }}
         location /internal/ {{ internal; alias {folder}/public/; }}"
    );
    let (front, path) = (nginx("", &locations), "/two%20words/%C3%A9%20%231.txt");
    assert_eq!(get(app, path).text(), "");
    assert_eq!(get(front.address(), path).text(), "two words/é #1.txt");
}

#[test]
#[ignore = "needs chromium"]
fn a_browser_walks_a_compressed_listing() {
    let (_site, server) =
        serve("use Rack::Deflater\nmap('/d') { run Rack::Directory.new('public') }");
    let browser = Browser::start();
    browser.open(&server.url("/d"));
    browser.click(".folder a");
    assert_eq!(browser.text(".file a"), "é #1.txt");
    browser.click(".folder a");
    assert_eq!(browser.text("h1"), "/d/");
}
