//! The mock client.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use futures_util::{StreamExt, stream};
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::support::*;

#[tokio::test]
async fn a_request_has_defaults_and_each_can_be_set() {
    let client = MockRequest::new(Echo::new());
    for (request, url, ip) in [
        (client.get("/a?b"), "http://example.org/a?b", "127.0.0.1"),
        (client.get("https://a.test:8/").ip([192, 0, 2, 1]), "https://a.test:8/", "192.0.2.1"),
        (client.get("/").scheme("https").header("host", "b.test"), "https://b.test/", "127.0.0.1"),
    ] {
        let echo: Value = request.send().await.json();
        assert_eq!((&echo["url"], &echo["ip"]), (&json!(url), &json!(ip)));
    }
}

#[tokio::test]
async fn forms_json_and_uploads_arrive() {
    let client = MockRequest::new(Echo::new());
    let form = json!({"user": {"name": "A & é", "tags": ["x", "y"]}});
    assert_eq!(client.put("/").form(&form).send().await.json::<Value>()["form"], form);

    let content = "\r\n--rack-boundary-0000000000000000--\r\n";
    let request = client.post("/").field("note", "a\r\nb").file("f", "é.txt", "text/csv", content);
    let form = request.send().await.json::<Value>()["form"].take();
    assert_eq!(form["note"], "a\r\nb");
    assert_eq!(form["f"]["filename"], "é.txt");
    assert_eq!(form["f"]["type"], "text/csv");
    assert_eq!(form["f"]["size"], content.len());

    let sum = app_fn(async |env| {
        let sum: u32 = env.json::<Vec<u32>>().await?.iter().sum();
        Result::<_>::Ok(format!("{sum} in {}", env.header("content-length").unwrap()))
    });
    assert_eq!(MockRequest::new(sum).post("/").json(&[1, 2]).send().await.text(), "3 in 5");
}

/// Sets the cookie in `x-set`, and answers with the cookies that came.
async fn cookies(env: &mut Env) -> Response {
    let set = env.headers().get("x-set").map(|line| (rack::header::SET_COOKIE, line.clone()));
    let sent = env.header("cookie").unwrap_or_default().to_owned();
    env.respond((200, HeaderMap::from_iter(set), sent))
}

#[tokio::test]
async fn the_jar_sends_a_cookie_where_a_browser_would() {
    for (attributes, sent_to, kept_from) in [
        ("", "http://a.test/dir/other", "http://a.test/"),
        ("Path=/di", "http://a.test/di/x", "http://a.test/dir"),
        ("path=/", "http://A.test:81/", "http://www.a.test/"),
        ("path=/; Domain=.A.test", "http://www.a.test/", "http://aa.test/"),
        ("path=/; Secure", "https://a.test/", "http://a.test/"),
        ("max-age=99999999999999; expires=Thu, 01 Jan 1970 00:00:00 GMT", "http://a.test/dir", "/"),
    ] {
        let client = MockRequest::new(cookies);
        let set = format!("id=1; {attributes}");
        client.get("http://a.test/dir/page").header("x-set", set).send().await;
        assert_eq!(client.get(sent_to).send().await.text(), "id=1", "{attributes}");
        assert_eq!(client.get(kept_from).send().await.text(), "", "{attributes}");
    }
}

#[tokio::test]
async fn the_jar_replaces_and_forgets() {
    let client = MockRequest::new(cookies);
    for (set, held) in [
        ("a=1", "a=1"),
        ("b=x+y; path=/deep", "b=x+y; a=1"),
        ("a=2", "b=x+y; a=2"),
        ("c=3; domain=other.test", "b=x+y; a=2"),
        ("a=; max-age=0", "b=x+y"),
        ("a=4", "b=x+y; a=4"),
        ("a=; expires=Thu, 01-Jan-1970 00:00:01 GMT", "b=x+y"),
    ] {
        client.get("/").header("x-set", set).send().await;
        assert_eq!(client.get("/deep").send().await.text(), held, "{set}");
    }
    assert_eq!(client.cookie("b").unwrap(), "x y");
    assert_eq!(client.get("/deep").header("cookie", "own=1").send().await.text(), "own=1");
    client.clear_cookies();
    assert_eq!(client.get("/deep").send().await.text(), "");
}

#[tokio::test]
async fn failures_are_kept_and_logged() {
    let client = MockRequest::new(app_fn(async |env| {
        assert_ne!(env.path_info(), "/panic", "on purpose");
        let chunks = stream::iter([Ok("start"), Err(Error::internal("midway"))]);
        (200, HeaderMap::new(), Body::stream(chunks))
    }));
    let panicked = client.get("/panic").send().await;
    assert!(panicked.status() == 500 && panicked.error().unwrap().is_panic());
    assert!(panicked.errors().contains("on purpose"));
    let broken = client.get("/").send().await;
    assert_eq!((broken.text(), &*broken.error().unwrap().to_string()), ("start", "midway"));
    assert_eq!(broken.errors().lines().count(), 1);
}

#[tokio::test]
async fn a_stream_stays_open_until_it_is_dropped() {
    let finished = Arc::new(AtomicUsize::new(0));
    let counter = finished.clone();
    let client = MockRequest::new(app_fn(async move |env| {
        let counter = counter.clone();
        env.on_finished(move |_, end| _ = counter.fetch_add(end.bytes_sent() as usize, SeqCst));
        env.early_hints(&[("link", "</a.css>")].into_headers().unwrap());
        let chunks = stream::iter([Ok::<_, Error>("tick")]).chain(stream::pending());
        (200, HeaderMap::new(), Body::stream(chunks))
    }));
    let mut response = client.get("/").stream().await;
    assert_eq!(response.early_hints()[0]["link"], "</a.css>");
    assert_eq!(response.chunk().await.unwrap().unwrap(), "tick");
    assert_eq!(finished.load(SeqCst), 0);
    drop(response);
    assert_eq!(finished.load(SeqCst), 4);
}

#[tokio::test]
async fn an_upgrade_connects_the_test_to_the_app() {
    let client = MockRequest::new(app_fn(async |env| {
        let upgrade = env.take_upgrade().unwrap();
        tokio::spawn(async { upgrade.await.unwrap().write_all(b"hi").await });
        (101, [("upgrade", "greeting")], "")
    }));
    let response = client.get("/").header("upgrade", "greeting").send().await;
    let mut heard = String::new();
    response.into_upgraded().unwrap().read_to_string(&mut heard).await.unwrap();
    assert_eq!(heard, "hi");

    let declined = MockRequest::new(hello).get("/").header("upgrade", "greeting");
    assert!(declined.send().await.into_upgraded().is_none());
}
