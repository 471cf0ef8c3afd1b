//! Exceptions, and responses that break the rules.

use end_to_end::{Client, fetch};
use rack::{Builder, Env, Middleware, ShowExceptions, middleware_fn};
use rack_ruby::Exception;

use crate::support::{Served, site};

const RAISES: &str = r#"def save = Integer("<b>") # the line
route("/") do
  save
rescue ArgumentError
  raise KeyError, "cannot save"
end"#;

#[test]
#[ignore = "needs Ruby"]
fn an_exception_is_a_private_500_that_outer_layers_can_read() {
    let read = middleware_fn(async |env: &mut Env, next| {
        let mut response = next.call(env).await;
        let raised: &Exception = env.error().unwrap().downcast_ref().unwrap();
        let text = format!("{}: {}", raised.class(), raised.message());
        response.1.insert("raised", text.try_into().unwrap());
        response
    });
    let app = Served::of(site(RAISES, false), |it| it, |ruby| Builder::new().with(read).run(ruby));
    let reply = app.get("/");
    assert_eq!((reply.status, reply.header("raised")), (500, Some("KeyError: cannot save")));
    assert!(!reply.text().contains("save"));
}

#[test]
#[ignore = "needs Ruby"]
fn the_error_page_shows_the_backtrace_and_source_of_ruby() {
    let app = Served::of(site(RAISES, false), |it| it, |ruby| ShowExceptions::new().wrap(ruby));
    let page = fetch(app.address(), "GET /", &[("accept", "text/html")], "").text();
    for part in [
        "<h1>cannot save (KeyError)</h1>",
        "&quot;&lt;b&gt;&quot; (ArgumentError)",
        "app.rb:6</code>",
        "<mark data-line=6>  raise KeyError",
        "config.ru:3</code>",
    ] {
        assert!(page.contains(part), "no {part:?} in {page}");
    }
    assert!(!page.contains(".rs:") && !page.contains("exchange.rb"), "{page}");
}

#[test]
#[ignore = "needs Ruby"]
fn the_error_page_finds_a_source_by_the_workers_folder() {
    let site = site("load 'lib/more.rb'", false);
    site.write("lib/more.rb", "route('/') { raise 'here' }");
    let app = Served::of(site, |it| it, |ruby| ShowExceptions::new().wrap(ruby));
    let page = fetch(app.address(), "GET /", &[("accept", "text/html")], "").text();
    assert!(page.contains("<mark data-line=1>route("), "{page}");
}

#[test]
#[ignore = "needs Ruby"]
fn no_failure_costs_the_thread() {
    let app = Served::new(
        r#"def deep = deep
        route("/deep") { deep }
        route("/exit") { exit }
        route("/load") { require "absent" }
        route("/bytes") { raise "\xFF\0" * 100_000 }
        route("/nil") { nil }
        route("/status") { [7, {}, []] }
        route("/name") { [200, { "a b" => "c" }, []] }
        route("/body") { [200, {}, "text"] }
        route("/parts") { [200, {}, [1]] }
        route("/length") { [200, { "content-length" => "9" }, ["short"]] }
        route("/head") { [200, { "a" => "b" * 2_000_000 }, []] }
        route("/kill") { Thread.exit }
        route("/close") { [200, {}, Class.new(Array) { def close = raise("in close") }["ok"]] }"#,
    );
    let pid = app.pid();
    for path in ["deep", "exit", "load", "bytes", "nil", "status", "name", "body", "parts"] {
        assert_eq!(app.get(&format!("/{path}")).status, 500, "{path}");
    }
    let rest = ["/length", "/head", "/kill", "/close"].map(|path| app.get(path).status);
    assert_eq!(rest, [500, 500, 502, 200]);
    assert_eq!(app.pid(), pid);
}

#[test]
#[ignore = "needs Ruby"]
fn a_body_that_fails_midway_does_not_pass_as_whole() {
    let app = Served::new(
        r#"route("/each") { [200, {}, Enumerator.new { |out| out << "a"; raise "midway" }] }
        route("/call") { [200, {}, ->(stream) { stream << "a"; raise "midway" }] }
        route("/crash") { [200, {}, Enumerator.new { |out| out << "a"; exit! }] }"#,
    );
    for request in ["GET /each", "GET /call", "GET /crash"] {
        assert!(Client::connect(app.address()).request(request, &[], "").is_err(), "{request}");
        assert_eq!(app.get("/pid").status, 200);
    }
}

#[test]
#[ignore = "needs Ruby"]
fn an_endless_body_that_only_claims_to_be_chunked_is_stopped() {
    let app = Served::new(
        r#"lines = Enumerator.new { |out| loop { out << "plain\n"; sleep 0.01 } }
        route("/") { [200, { "transfer-encoding" => "chunked" }, Rack::BodyProxy.new(lines) { note("closed") }] }"#,
    );
    let pid = app.pid();
    assert!(Client::connect(app.address()).request("GET /", &[], "").is_err());
    app.note("closed");
    assert_eq!(app.pid(), pid);
}
