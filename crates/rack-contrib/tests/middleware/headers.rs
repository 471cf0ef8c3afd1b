//! RequestId, ResponseHeaders and Ssl.

use futures_util::FutureExt;
use rack::http::Request;
use rack::mock::MockResponse;
use rack::{App, Body, BoxApp, Builder, Env, HeaderMap, app_fn};
use rack_contrib::{RequestId, ResponseHeaders, Ssl};
use serde_json::json;

use crate::{around, assert_refused, configured, hello};

fn all<'a>(response: &'a MockResponse, name: &str) -> Vec<&'a str> {
    let values = response.headers().get_all(name).iter();
    values.map(|value| str::from_utf8(value.as_bytes()).unwrap()).collect()
}

async fn request_id(middleware: RequestId, incoming: &str) -> String {
    let app = app_fn(async |env| env.header("x-request-id").unwrap().to_owned());
    let response =
        around(middleware, app).get("/").header("x-request-id", incoming.as_bytes()).send().await;
    assert_eq!(all(&response, "x-request-id"), [response.text()]);
    response.text().into()
}

#[tokio::test]
async fn request_id_keeps_a_well_formed_id_and_replaces_others() {
    assert_eq!(request_id(RequestId::new(), "Root=1-abc").await, "Root=1-abc");
    let uuid =
        regex::Regex::new("^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$");
    let mut ids = vec![request_id(RequestId::new().keep(false), "abc").await];
    for incoming in ["", "a b", "<b>", "\"", "é", &"a".repeat(129)] {
        ids.push(request_id(RequestId::new(), incoming).await);
    }
    for (index, id) in ids.iter().enumerate() {
        assert!(uuid.as_ref().unwrap().is_match(id) && !ids[..index].contains(id), "{id}");
    }
}

#[tokio::test]
async fn response_headers_replace_add_and_remove() {
    let headers = json!({
        "X-Frame-Options": "DENY", "link": ["<a>", "<b>"], "server": null, "set-cookie": "b=2",
        "x-city": "Zürich", "vary": "Accept, Origin",
    });
    let app = app_fn(async |_| {
        let names = ["x-frame-options", "link", "server", "set-cookie", "vary"];
        (200, names.map(|name| (name, if name == "vary" { "origin" } else { "a=1" })), "")
    });
    let response = around(configured::<ResponseHeaders>(headers), app).get("/").send().await;
    assert_eq!(all(&response, "x-frame-options"), ["DENY"]);
    assert_eq!(all(&response, "link"), ["<a>", "<b>"]);
    assert_eq!(all(&response, "set-cookie"), ["a=1", "b=2"]);
    assert_eq!(all(&response, "x-city"), ["Zürich"]);
    assert_eq!(all(&response, "vary"), ["origin, Accept"]);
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
        (json!({"a": 5}), "expected a string"),
    ]);
}

#[tokio::test]
async fn ssl_redirects_plain_requests() {
    let client = around(Ssl::new().except("/health"), hello);
    let elsewhere = around(configured::<Ssl>(json!({"host": "secure.example:8443"})), hello);
    for (request, status, location) in [
        (
            client.get("http://shop.example:8080/a%20b?c=d"),
            301,
            Some("https://shop.example/a%20b?c=d"),
        ),
        (client.get("http://[::1]:8080//other.example"), 301, Some("https://[::1]//other.example")),
        (client.get("http://shop.example/é?é"), 301, Some("https://shop.example/%C3%A9?%C3%A9")),
        (client.post("http://shop.example/"), 308, Some("https://shop.example/")),
        (elsewhere.get("http://shop.example/a"), 301, Some("https://secure.example:8443/a")),
        (client.get("http://shop.example/health"), 200, None),
    ] {
        let response = request.send().await;
        assert_eq!((response.status().as_u16(), response.header("location")), (status, location));
        assert_eq!(response.header("strict-transport-security"), None);
    }
}

#[tokio::test]
async fn ssl_sends_hsts_and_secures_cookies() {
    let app =
        app_fn(async |_| (200, [("set-cookie", "a=secure"), ("set-cookie", "b=2; Secure")], ""));
    for (hsts, expected) in [
        (json!(true), Some("max-age=31536000")),
        (json!(false), None),
        (json!({"expires": 0}), Some("max-age=0")),
        (
            json!({"subdomains": true, "preload": true}),
            Some("max-age=31536000; includeSubDomains; preload"),
        ),
    ] {
        let client = around(configured::<Ssl>(json!({"hsts": hsts})), app);
        let response = client.get("/").header("x-forwarded-proto", "https").send().await;
        assert_eq!(response.header("strict-transport-security"), expected);
        assert_eq!(all(&response, "set-cookie"), ["a=secure; secure", "b=2; Secure"]);
    }
    assert_refused::<Ssl>(&[
        (json!({"hsts": {"preload": true}}), "`preload` needs"),
        (json!({"host": "https://shop.example"}), "host[:port]"),
    ]);
}
