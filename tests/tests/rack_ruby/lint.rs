//! Each part of Rack's SPEC, inside the Lint of whichever Rack is on Ruby's load path.

use std::io::Read;

use end_to_end::{Client, fetch};

use crate::support::Served;

/// Lint objects to some things only after the response, so each objection is written down.
const ROUTES: &str = r#"
OBJECTIONS = []
Rack::Lint::LintError.prepend(Module.new { def initialize(text) = OBJECTIONS.push(text) && super })
route("/objections") { text(OBJECTIONS.join("\n")) }

def linted(path, &app) = route(path) { |env| Rack::Lint.new(app).call(env) }
# Rack 2's Lint does not know these forms.
def linted_by_3(path, &app) = Rack.release >= "3" ? linted(path, &app) : route(path, &app)
def echo(io) = io.write(io.read(2)).then { io.close }

linted("/wrong") { [200, { "content-length" => "9" }, ["short"].each] }
linted("/read") { |env| env["rack.input"].then { |it| text(it.read(2, +"") + it.read + it.read(1).to_s) } }
linted("/lines") { |env| env["rack.input"].then { |it| text(it.gets + it.enum_for(:each).to_a.join) } }
linted("/array") { [200, { "content-length" => "4" }, %w[bo dy]] }
linted("/each") { [200, {}, %w[bo dy].each] }
linted("/file") { [200, { "content-length" => "4" }, File.open("data")] }
linted("/full") do |env|
  env["rack.hijack"].call.tap { |io| io.write("HTTP/1.1 200 OK\r\n\r\nbody") }.close
  [200, {}, []]
end
linted("/partial") { [200, { "rack.hijack" => ->(io) { io.write("body"); io.close } }, []] }
linted("/hints") { |env| env["rack.early_hints"].call({ "link" => "</a.css>" }); text("body") }
linted("/finished") do |env|
  env["rack.response_finished"] << ->(_, status, _, error) { note("finished", [status, error].inspect) }
  text("body")
end
linted_by_3("/stream") { [200, {}, ->(io) { io << io.read; io.flush; io.close_read; io.close_write }] }
linted_by_3("/protocol") { [101, { "rack.protocol" => "echo" }, method(:echo)] }
"#;

#[test]
#[ignore = "needs Ruby"]
fn has_no_objection_to_any_form_of_request_or_response() {
    let app = Served::new(ROUTES);
    app.site.write("data", "body");

    for input in ["a\nb\nc".repeat(2), "long\nlines\n".repeat(10_000)] {
        for request in ["POST /read", "POST /lines", "POST /stream"] {
            assert!(fetch(app.address(), request, &[], &input).text() == input, "{request}");
        }
    }
    for path in ["/array", "/each", "/file", "/full", "/partial", "/finished"] {
        assert_eq!(app.get(path).text(), "body", "{path}");
    }
    assert_eq!(app.note("finished"), "[200, nil]");

    let mut client = Client::connect(app.address());
    assert_eq!(client.request("GET /hints", &[], "").unwrap().header("link"), Some("</a.css>"));
    assert_eq!(client.reply().unwrap().text(), "body");
    let upgrade = [("connection", "upgrade"), ("upgrade", "echo")];
    assert_eq!(client.request("GET /protocol", &upgrade, "").unwrap().status, 101);
    let mut heard = [0; 2];
    client.send("ab").reader().read_exact(&mut heard).unwrap();
    assert_eq!(&heard, b"ab");

    assert_eq!(app.get("/objections").text(), "");
    assert!(Client::connect(app.address()).request("GET /wrong", &[], "").is_err());
    assert!(app.get("/objections").text().contains("should be 5"), "Lint is listening");
}
