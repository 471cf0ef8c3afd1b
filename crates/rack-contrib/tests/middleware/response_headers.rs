use futures_util::FutureExt;
use rack::http::Request;
use rack_contrib::ResponseHeaders;

use crate::support::*;

#[tokio::test]
async fn response_headers_replace_add_and_remove() {
    let headers = json!({
        "X-Frame-Options": "DENY", "link": ["<a>", "<b>"], "server": null, "set-cookie": "b=2",
        "x-city": "Zürich", "x-n": 5, "vary": "Accept, Origin",
    });
    let app = app_fn(async |_| {
        let names = ["x-frame-options", "link", "server", "set-cookie", "vary"];
        (200, names.map(|name| (name, if name == "vary" { "origin" } else { "a=1" })), "")
    });
    let response = around(configured::<ResponseHeaders>(headers), app).get("/").send().await;
    assert_eq!(all_values(&response, "x-frame-options"), ["DENY"]);
    assert_eq!(all_values(&response, "link"), ["<a>", "<b>"]);
    assert_eq!(all_values(&response, "set-cookie"), ["a=1", "b=2"]);
    assert_eq!(all_values(&response, "x-city"), ["Zürich"]);
    assert_eq!(all_values(&response, "x-n"), ["5"]);
    assert_eq!(all_values(&response, "vary"), ["origin, Accept"]);
    assert_eq!(response.header("server"), None);
}

#[test]
fn response_headers_allocate_nothing() {
    let app = |layers| {
        let layer = |n| configured::<ResponseHeaders>(json!({format!("X-Layer-{n}"): "value"}));
        let stack = (0..layers).fold(Builder::new(), |stack, n| stack.with(layer(n)).boxed());
        stack.run(app_fn(async |_| (200, HeaderMap::with_capacity(16), "")))
    };
    let cost = |app: BoxApp, layers| {
        let request = || {
            let mut env = Env::from(Request::new(Body::empty()));
            assert_eq!(app.call(&mut env).now_or_never().unwrap().1.len(), layers);
        };
        request();
        allocation_counter::measure(request).count_total
    };
    assert_eq!(cost(app(10), 10), cost(app(0), 0));
}

#[test]
fn response_headers_refuse_what_would_break_a_response() {
    assert_refused::<ResponseHeaders>(&[
        (json!({"a b": "c"}), "no header name"),
        (json!({"a": "b\r\nc: d"}), "control character"),
        (json!({"Content-Length": "5"}), "leave it to the server"),
        (json!({"a": {}}), "expected a string"),
    ]);
}
