use futures_util::stream;
use rack::http::Request;
use serde_json::json;

use crate::support::*;

async fn form(mut env: Env) -> serde_json::Value {
    tree(env.form().await.unwrap())
}

#[tokio::test]
async fn the_type_decides_what_is_a_form() {
    let untyped = |method| Env::from(Request::builder().method(method).body("a=1").unwrap());
    assert_eq!(form(post("Application/X-WWW-Form-Urlencoded", "a=1\0")).await, json!({"a": "1"}));
    assert_eq!(form(untyped("POST")).await, json!({"a": "1"}));
    assert_eq!(form(untyped("PUT")).await, json!({}));
    assert_eq!(form(post("text/plain", "a=1")).await, json!({}));
    assert_eq!(form(request("GET /", &[("content-type", "multipart/form-data")])).await, json!({}));
}

#[tokio::test]
async fn a_declared_charset_is_decoded() {
    let declared = |charset: &str, body: &'static [u8]| {
        form(post(&format!("{URLENCODED}; charset={charset}"), body))
    };
    assert_eq!(declared("latin1", b"%E9=\xE8").await, json!({"é": "è"}));
    assert_eq!(declared("latin1", "a=é".as_bytes()).await, json!({"a": "Ã©"}));
    assert_eq!(declared("Shift_JIS", b"a=%93%FA").await, json!({"a": "日"}));
    assert_refused(post(URLENCODED, &b"a=\xE8"[..]).form().await, 400, "\"a\" is not valid UTF-8");
}

#[tokio::test]
async fn a_form_leaves_its_body_readable_and_outlasts_it() {
    let mut env = post(URLENCODED, in_reads("a=%C3%A9&b=2", || 1));
    assert_eq!(env.form().await.unwrap().text("a"), Some("é"));
    assert_eq!(env.read_input(100).await.unwrap(), "a=%C3%A9&b=2");
    assert_eq!(env.form().await.unwrap().text("b"), Some("2"));
    env.set_input("b=3");
    assert_eq!(env.form().await.unwrap().text("b"), Some("3"));
}

#[tokio::test]
async fn a_body_that_is_gone_or_broken_is_never_an_empty_form() {
    let mut env = post(URLENCODED, "a=1");
    drop(env.take_input());
    assert_refused(env.form().await, 500, "already read");

    let broken = stream::iter([Ok("a=1"), Err(Error::bad_request("cut off"))]);
    let mut env = post(URLENCODED, Body::stream(broken));
    assert_refused(env.form().await, 400, "cut off");
    assert_refused(env.form().await, 400, "cut off");
    assert_refused(env.read_input(100).await, 400, "cut off");
}

#[tokio::test]
async fn a_form_past_a_limit_gets_a_413_and_stays_readable() {
    let body = |size| in_reads("a".repeat(size), || 1 << 20);
    post(URLENCODED, body(4 << 20)).form().await.unwrap();
    for body in [body(6 << 20), "a".repeat(6 << 20).into()] {
        let mut env = post(URLENCODED, body);
        assert_refused(env.form().await, 413, "limit of 4194304 bytes (max_size)");
        assert_eq!(env.read_input(usize::MAX).await.unwrap().len(), 6 << 20);
    }
    let endless = Body::stream(stream::repeat(Ok::<_, Error>(&[b'a'; 65536][..])));
    assert_refused(post(URLENCODED, endless).form().await, 413, "max_size");
    assert_refused(post(URLENCODED, "a&".repeat(4097)).form().await, 413, "4096 parameters");
}

#[tokio::test]
async fn params_lay_the_form_over_the_query() {
    let mut env = Env::from(Request::post("/?a=query&b=query").body("b=form").unwrap());
    assert_eq!(tree(env.params().await.unwrap()), json!({"a": "query", "b": "form"}));
}
