//! What a Ruby app sees of a request, under Ruby's own Lint.

use end_to_end::{Client, assert_lines, fetch};
use rack::{Builder, Cascade, Env, TrustedProxies, middleware_fn};

use crate::support::{Served, site};

const SHOW: &str = r##"
route("/env") { |env| text(env.select { |_, v| v.is_a?(String) }.map { |k, v| "#{k}=".b + v }.join("\n")) }
route("/input") { |env| text("#{env["CONTENT_LENGTH"]} #{env["HTTP_TRANSFER_ENCODING"].inspect} ".b + env["rack.input"].read) }
route("/client") { |env| Rack::Request.new(env).then { |it| text("#{it.ip} #{it.base_url}") } }
"##;

#[test]
#[ignore = "needs Ruby"]
fn has_the_request_under_the_names_of_cgi() {
    let app = Served::linted(SHOW);
    let headers = [
        ("host", "app.test:81"),
        ("content-type", "text/plain"),
        ("x-tag", "a"),
        ("cookie", "a=1"),
        ("x-tag", "café"),
        ("cookie", "b=2"),
        ("x-empty", ""),
    ];
    let env = fetch(app.address(), "PUT /env?a=%20&b", &headers, "abc").text();
    assert_lines(
        &env,
        &[
            "REQUEST_METHOD=PUT",
            "SCRIPT_NAME=",
            "PATH_INFO=/env",
            "QUERY_STRING=a=%20&b",
            "REQUEST_URI=/env?a=%20&b",
            "SERVER_NAME=app.test",
            "SERVER_PORT=81",
            "SERVER_PROTOCOL=HTTP/1.1",
            "REMOTE_ADDR=127.0.0.1",
            "rack.url_scheme=http",
            "CONTENT_TYPE=text/plain",
            "CONTENT_LENGTH=3",
            "HTTP_X_TAG=a, café",
            "HTTP_COOKIE=a=1; b=2",
            "HTTP_X_EMPTY=",
        ],
    );
    assert!(!app.get("/env").text().contains("CONTENT_"));
}

#[test]
#[ignore = "needs Ruby"]
fn a_header_with_an_underscore_cannot_pose_as_another() {
    let app = Served::linted(SHOW);
    let headers =
        [("x-user", "ann"), ("x_user", "root"), ("x_role", "root"), ("content_length", "7")];
    let env = fetch(app.address(), "GET /env", &headers, "").text();
    assert_lines(&env, &["HTTP_X_USER=ann"]);
    assert!(!env.contains("root") && !env.contains("CONTENT_LENGTH"), "{env}");
}

#[test]
#[ignore = "needs Ruby"]
fn reads_a_body_of_any_size_and_framing() {
    let app = Served::linted(SHOW);
    let mut random = fastrand::Rng::with_seed(1);
    for size in [1, 65_535, 65_536, 65_537, 3 << 20] {
        let body = Vec::from_iter((0..size).map(|_| random.u8(..)));
        let reply = fetch(app.address(), "POST /input", &[], &body);
        assert!(reply.body == [format!("{size} nil ").as_bytes(), &body].concat(), "{size} bytes");
    }
    let mut client = Client::connect(app.address());
    client.send("POST /input HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n");
    assert_eq!(client.send("2\r\nab\r\n1\r\nc\r\n0\r\n\r\n").reply().unwrap().text(), "3 nil abc");
}

#[test]
#[ignore = "needs Ruby"]
fn the_files_of_an_upload_are_removed_where_rackup_has_a_reaper() {
    let routes =
        r#"route("/") { |env| text(($kept = Rack::Request.new(env).POST["a"][:tempfile]).path) }"#;
    let form = [("content-type", "multipart/form-data; boundary=b")];
    let body =
        "--b\r\ncontent-disposition: form-data; name=\"a\"; filename=\"a\"\r\n\r\nx\r\n--b--\r\n";
    for (environment, stays) in [("development", false), ("deployment", false), ("none", true)] {
        let app = Served::with(routes, |options| options.environment(environment));
        let path = fetch(app.address(), "POST /", &form, body).text();
        assert!(path.contains("RackMultipart"), "{path}");
        // The only thread has then finished with the upload.
        app.pid();
        assert_eq!(std::fs::exists(path).unwrap(), stays, "{environment}");
    }
}

#[test]
#[ignore = "needs Ruby"]
fn what_outer_layers_set_crosses_over() {
    let sign_in = middleware_fn(async |env: &mut Env, next| {
        env.set_remote_user("ann");
        env.set_var("app.plan", if env.query_string() == "nul" { "a\0X\0b" } else { "gold" });
        env.set_var("PATH_INFO", "/other");
        env.set_var("rack.input", "text");
        next.call(env).await
    });
    let stack = |ruby| Builder::new().with(sign_in).map("/shop", ruby).build();
    let app = Served::of(site(SHOW, true), |options| options, stack);
    let forwarded = [("x-forwarded-for", "203.0.113.9"), ("x-forwarded-proto", "https")];
    assert_lines(
        &fetch(app.address(), "GET /shop/env", &forwarded, "").text(),
        &[
            "SCRIPT_NAME=/shop",
            "PATH_INFO=/env",
            "REQUEST_PATH=/shop/env",
            "REMOTE_USER=ann",
            "app.plan=gold",
            "REMOTE_ADDR=203.0.113.9",
            "rack.url_scheme=https",
        ],
    );
    assert_eq!(app.get("/shop/env?nul").status, 400);
    assert_eq!(app.get("/shop/env").status, 200);
}

#[test]
#[ignore = "needs Ruby"]
fn only_a_trusted_proxy_says_who_the_client_is() {
    let stack = |ruby| Builder::new().with(TrustedProxies::new(["192.0.2.1"]).unwrap()).run(ruby);
    let app = Served::of(site(SHOW, true), |options| options, stack);
    let claims = [
        ("host", "app.test"),
        ("x-forwarded-for", "203.0.113.9"),
        ("x-forwarded-host", "other.test"),
        ("x-forwarded-ssl", "on"),
        ("forwarded", "for=203.0.113.9"),
        ("client-ip", "203.0.113.9"),
    ];
    assert_eq!(
        fetch(app.address(), "GET /client", &claims, "").text(),
        "127.0.0.1 http://app.test"
    );
    assert!(!fetch(app.address(), "GET /env", &claims, "").text().contains("203.0.113.9"));
}

#[test]
#[ignore = "needs Ruby"]
fn ruby_sees_only_the_family_of_headers_that_the_proxy_sets() {
    let headers = [
        ("x-forwarded-for", "203.0.113.1"),
        ("x-forwarded-proto", "http"),
        ("x-forwarded-ssl", "on"),
        ("x-forwarded-scheme", "https"),
        ("client-ip", "203.0.113.3"),
        ("forwarded", "for=203.0.113.2"),
        ("x-real-ip", "203.0.113.4"),
    ];
    for (forwarded, expected) in [
        (false, &["HTTP_X_FORWARDED_FOR", "HTTP_X_FORWARDED_PROTO", "HTTP_X_REAL_IP"][..]),
        (true, &["HTTP_FORWARDED", "HTTP_X_REAL_IP"]),
    ] {
        let proxies = TrustedProxies::new(["loopback"]).unwrap().forwarded(forwarded);
        let stack = |ruby| Builder::new().with(proxies).run(ruby);
        let app = Served::of(site(SHOW, true), |options| options, stack);
        let env = fetch(app.address(), "GET /env", &headers, "").text();
        let names = env.lines().filter_map(|line| line.split('=').next());
        let claims = names.filter(|name| name.contains("FORWARDED") || name.ends_with("_IP"));
        assert_eq!(Vec::from_iter(claims), expected);
    }
}

#[test]
#[ignore = "needs Ruby"]
fn the_next_app_of_a_cascade_gets_the_body_too() {
    let routes = r#"route("/") { [404, {}, []] }"#;
    let stack = |ruby| Cascade::new().app(ruby).app(end_to_end::mirror);
    let app = Served::of(site(routes, false), |options| options, stack);
    assert!(fetch(app.address(), "POST /", &[], "kept").text().ends_with("\nkept"));
    assert_eq!(app.get("/").status, 200);
}
