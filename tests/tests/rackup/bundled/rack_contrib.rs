//! Contrib's middleware by its names in a `config.ru`.

use end_to_end::{HELLO, Server, Site, Visitor, fetch, get};

use crate::VISITS;

fn serve(config: &str) -> Server {
    Site::new(config).deploy(VISITS)
}

#[test]
fn sessions() {
    for middleware in [
        r#"Rack::Session::Cookie, secrets: ["a secret that is long enough to pass", ENV["UNSET"]]"#,
        "Rack::Session::Pool, max_bytes: 100_000",
    ] {
        let app = serve(&format!("use {middleware}, key: 'shop', same_site: :strict\nrun Visits"));
        let mut visitor = Visitor::default();
        assert_eq!([visitor.visit(app.address()), visitor.visit(app.address())], [1, 2]);
        assert!(visitor.cookie.starts_with("shop="));
    }
}

#[test]
fn cors_in_the_spelling_of_rack_cors() {
    let app = serve(&format!(
        r#"
        use Rack::Cors do
          allow do
            origins "localhost:3000", /\Ahttps:\/\/\w+\.example\z/
            resource "/api/*", headers: :any, methods: [:get, :put], credentials: true, max_age: 60
            resource "/files/*", expose: ["etag"]
          end
          allow do |public|
            public.origins %w[*]
            public.resource "/public/*", methods: :any
          end
        end
        {HELLO}
        "#
    ));
    for (path, origin, method, allowed) in [
        ("/api/items", "http://localhost:3000", "PUT", Some("http://localhost:3000")),
        ("/api/items", "https://app.example", "PUT", Some("https://app.example")),
        ("/api/items", "https://example.com", "PUT", None),
        ("/files/a", "https://app.example", "GET", Some("https://app.example")),
        ("/files/a", "https://app.example", "PUT", None),
        ("/public/a", "https://example.com", "DELETE", Some("*")),
    ] {
        let headers = [("origin", origin), ("access-control-request-method", method)];
        let reply = fetch(app.address(), &format!("OPTIONS {path}"), &headers, "");
        assert_eq!(reply.header("access-control-allow-origin"), allowed, "{path} {origin}");
    }
}

#[test]
fn a_stack_for_the_internet() {
    let app = serve(&format!(
        r#"
        use Rack::CommonLogger, format: :json
        use Rack::RequestId
        use Rack::Metrics, routes: %w[/items/:id]
        use Rack::SSL, hsts: {{ expires: 60, subdomains: true }}
        use Rack::ResponseHeaders, "x-frame-options" => "DENY", "link" => ["<a>", "<b>"]
        use Rack::Cors, origins: "https://app.example"
        use Rack::Throttle, limit: 3, period: 600
        use Rack::Csrf, trusted_origins: ["https://app.example"]
        use Rack::BodyLimit, 4
        use Rack::Timeout, 15
        {HELLO}
        "#
    ));
    let post = |origin, body| {
        let headers = [("x-forwarded-proto", "https"), ("origin", origin)];
        fetch(app.address(), "POST /items/7", &headers, body)
    };
    assert_eq!(get(app.address(), "/a?b").header("location"), Some("https://127.0.0.1/a?b"));

    let reply = post("https://app.example", "1234");
    assert_eq!(reply.text(), "hello");
    assert_eq!(reply.header("strict-transport-security"), Some("max-age=60; includeSubDomains"));
    assert_eq!(reply.header("x-frame-options"), Some("DENY"));
    assert_eq!(reply.header("access-control-allow-origin"), Some("https://app.example"));
    app.wait_for(&format!(r#""request_id":"{}""#, reply.header("x-request-id").unwrap()));

    assert_eq!(post("https://app.example", "12345").status, 413);
    assert_eq!(post("https://other.example", "").status, 403);
    assert_eq!(post("https://app.example", "").status, 429);
    let counted = r#"http_server_requests_total{code="413",method="POST",route="/items/:id"} 1"#;
    end_to_end::eventually("it is counted", || {
        get(app.address(), "/metrics").text().contains(counted)
    });
}

#[test]
fn limits_on_a_body_that_comes_in_chunks() {
    let app = serve(
        "use Rack::Timeout, service_timeout: 0.5\nuse Rack::BodyLimit, limit: 8\nrun Rack::Echo",
    );
    for (chunks, status) in [("3\r\na=1\r\n0\r\n\r\n", 200), ("9\r\na=1234567\r\n", 413), ("", 503)]
    {
        let mut client = end_to_end::Client::connect(app.address());
        client.send(format!(
            "POST / HTTP/1.1\r\nhost: localhost\r\ntransfer-encoding: chunked\r\n\
             content-type: application/x-www-form-urlencoded\r\n\r\n{chunks}"
        ));
        assert_eq!(client.reply().unwrap().status, status);
    }
}

#[test]
fn mistakes_stop_the_start_and_name_their_line() {
    for (line, expected) in [
        ("use Rack::Session::Cookie, secret: 'short'", "at least 32 bytes"),
        ("use Rack::Session::Cookie, secret: ENV['UNSET']", "openssl rand"),
        ("use Rack::Session::Pool, expires_after: 5", "expire_after"),
        ("use Rack::Session::Redis", "expected one URL"),
        ("use Rack::Throttle, limit: 5, period: 60, redis_down: :panic", "local"),
        ("use Rack::Throttle, limit: -5, period: 60", "-5"),
        ("use Rack::Cors", "origins"),
        (
            "use(Rack::Cors) { allow { origins '*'; resource '*', credentials: true } }",
            "every site",
        ),
        ("use(Rack::Cors) { allow { origins '*' } }", "`resource`"),
        ("use(Rack::Cors) { allow { resource '*' } }", "`origins`"),
        ("use(Rack::Cors, credentials: true) { allow { origins 'a'; resource '*' } }", "not both"),
        ("use Rack::ResponseHeaders, 'a b' => 'c'", "no header name"),
        ("use Rack::Timeout, 0", "above 0"),
        ("use Rack::BodyLimit", "limit"),
    ] {
        let site = Site::new(&format!("\n{line}\n{HELLO}"));
        let output = site.command(VISITS).arg("--check").output().unwrap();
        let text = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1), "{line}");
        assert!(
            text.contains("config.ru:2:") && text.replace(line, "").contains(expected),
            "{text}"
        );
    }
}
