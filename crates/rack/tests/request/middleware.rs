//! Limits, MethodOverride, RewindableInput and Echo.

use std::fs;

use rack::mock::{MockRequest, MockResponse};
use rack::{
    App, Body, Builder, ContentLength, Echo, Env, Head, Limits, MethodOverride, Middleware,
    RewindableInput, TempfileReaper, app_fn,
};
use serde_json::{Value, json};

use crate::{MULTIPART, URLENCODED, in_reads, parts, pass, post};

async fn submit(app: impl App, target: &str, kind: &str, body: impl Into<Body>) -> MockResponse {
    MockRequest::new(app).post(target).header("content-type", kind).body(body.into()).send().await
}

fn echoed(response: &MockResponse) -> Value {
    assert_eq!(response.status(), 200, "{}", response.text());
    response.json()
}

#[tokio::test]
async fn echo_describes_the_request() {
    let client = MockRequest::new(Builder::new().map("/app", Echo::new()).run(Echo::new()));
    let request = client.post("/app/a%20b?q[]=1").header("host", "site.test:81");
    let request = request.header("cookie", "id=7").header("content-type", MULTIPART);
    let body = parts([("name=f[]; filename=a.txt", "abc")]);
    let echo = echoed(&request.body(body).send().await);
    let sha256 = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
    let expected = json!({
        "method": "POST", "script_name": "/app", "path_info": "/a%20b", "query_string": "q[]=1",
        "scheme": "http", "host": "site.test", "port": 81, "url": "http://site.test:81/app/a%20b?q[]=1",
        "cookies": {"id": "7"}, "query": {"q": ["1"]},
        "form": {"f": [{"filename": "a.txt", "type": null, "size": 3, "sha256": sha256}]},
    });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(echo[key], *value, "{key}");
    }
    assert_eq!(echo["headers"]["cookie"], "id=7");
}

#[tokio::test]
async fn each_limit_can_be_set() {
    let files = || parts([("name=a[b]; filename=a", "1"), ("name=c; filename=c", "2")]);
    let (limits, form) = (Limits::new(), || b"a[b]=1&c=2".to_vec());
    for (limits, kind, body, message) in [
        (limits.max_depth(1), URLENCODED, form(), "1 levels (max_depth)"),
        (limits.max_size(9), URLENCODED, form(), "9 bytes (max_size)"),
        (limits.max_pairs(1), URLENCODED, form(), "1 parameters (max_pairs)"),
        (limits.max_depth(1), MULTIPART, files(), "1 levels (max_depth)"),
        (limits.max_files(1), MULTIPART, files(), "1 files (max_files)"),
        (limits.max_parts(1), MULTIPART, files(), "1 parts (max_parts)"),
        (limits.max_part_head(9), MULTIPART, files(), "9 bytes (max_part_head)"),
        (limits.max_memory(9), MULTIPART, files(), "9 bytes in memory (max_memory)"),
        (limits.max_preamble(2), MULTIPART, [b"abc\r\n".into(), files()].concat(), "2 bytes"),
    ] {
        echoed(&submit(Echo::new(), "/", kind, body.clone()).await);
        let response = submit(limits.wrap(Echo::new()), "/", kind, body).await;
        assert!(response.text().contains(&format!("limit of {message}")), "{}", response.text());
    }
}

#[tokio::test]
async fn limits_in_a_mount_hold_there_even_if_an_outer_layer_parsed_first() {
    for (target, status) in [("/", 413), ("/roomy", 200)] {
        let stack = Builder::new().with(Limits::new().max_size(4)).with(MethodOverride::new());
        let app = stack.map("/roomy", Limits::new().wrap(Echo::new())).run(Echo::new());
        let response = submit(app, target, URLENCODED, in_reads("a=1&b=2&c=3", || 3)).await;
        assert_eq!(response.status(), status);
    }
}

#[tokio::test]
async fn the_greatest_depth_fits_on_the_stack() {
    let body = format!("a{}=1", "[][a]".repeat(127));
    let app = Limits::new().max_depth(128).wrap(Echo::new());
    assert_eq!(submit(app, "/", URLENCODED, body).await.status(), 200);
    let error = serde_json::from_value::<Limits>(json!({"max_depth": 129})).unwrap_err();
    assert_eq!(error.to_string(), "expected at most 128, got 129");
}

async fn methods_and_body(env: &mut Env) -> rack::Result<String> {
    let body = env.read_input(usize::MAX).await?;
    Ok(format!("{} {} {}", env.original_method(), env.method(), str::from_utf8(&body)?))
}

#[tokio::test]
async fn a_form_overrides_the_method_and_its_body_stays_readable() {
    let file = "x".repeat(300_000);
    let upload = parts([("name=f; filename=f", &*file), ("name=_method", "patch")]);
    for (kind, body, method) in [
        (URLENCODED, b"a=1&_method=Delete".into(), "DELETE"),
        (MULTIPART, upload, "PATCH"),
        (URLENCODED, b"_method=CONNECT".into(), "POST"),
        (URLENCODED, b"_method[]=PUT".into(), "POST"),
        (URLENCODED, b"_method=PUT&a=1&a[]=2".into(), "POST"),
        (MULTIPART, b"--B\r\nbroken".into(), "POST"),
        ("application/json", b"_method=PUT".into(), "POST"),
    ] {
        let app = MethodOverride::new().wrap(app_fn(methods_and_body));
        let response = submit(app, "/?_method=PUT", kind, in_reads(body.clone(), || 5000)).await;
        let expected = format!("POST {method} {}", String::from_utf8(body).unwrap());
        assert!(response.text() == expected, "expected {expected:.60}");
    }
}

#[tokio::test]
async fn a_header_overrides_a_post_whose_form_does_not() {
    let client = MockRequest::new(MethodOverride::new().wrap(Echo::new()));
    for (request, method) in [
        (client.post("/"), "PUT"),
        (client.post("/").body("_method=PATCH"), "PATCH"),
        (client.get("/"), "GET"),
    ] {
        let response = request.header("x-http-method-override", "put").send().await;
        assert_eq!(echoed(&response)["method"], method);
    }
}

#[tokio::test]
async fn a_post_that_stands_for_head_promises_no_body() {
    let stack = Builder::new().with(MethodOverride::new()).with(Head::new());
    let app = stack.with(ContentLength::new()).run(Echo::new());
    let response = submit(app, "/", URLENCODED, "_method=head").await;
    assert_eq!((response.status().as_u16(), response.text()), (200, ""));
    assert!(matches!(response.header("content-length"), None | Some("0")));
    assert!(response.error().is_none(), "{:?}", response.error());
}

#[tokio::test]
async fn rewindable_input_is_read_again_from_memory_or_from_disk() {
    for (size, files) in [(0, 0), (100, 0), (101, 1), (400_000, 1)] {
        let (dir, body) = (tempfile::tempdir().unwrap(), &"0123456789".repeat(40_000)[..size]);
        let mut env = post("text/plain", in_reads(body.to_owned(), || 999));
        pass(&TempfileReaper::new().dir(dir.path()), &mut env).await;
        pass(&RewindableInput::new().max_memory(100), &mut env).await;
        let unread = env.take_input().unwrap();
        assert_eq!(unread.size(), Some(size as u64));
        assert!(env.read_input(size).await.unwrap() == body);
        assert!(unread.read_all(size).await.unwrap() == body);
        assert_eq!(fs::read_dir(&dir).unwrap().count(), files);
        drop(env);
        assert_eq!(fs::read_dir(&dir).unwrap().count(), 0);
    }
}

#[tokio::test]
async fn rewindable_input_is_bounded() {
    for max_memory in [2, 1000] {
        let app = || RewindableInput::new().max_size(10).max_memory(max_memory).wrap(Echo::new());
        echoed(&submit(app(), "/", URLENCODED, in_reads("x".repeat(10), || 3)).await);
        for body in [in_reads("x".repeat(11), || 3), "x".repeat(11).into()] {
            let response = submit(app(), "/", URLENCODED, body).await;
            assert_eq!(response.status(), 413);
            assert!(response.text().contains("limit of 10 bytes"));
        }
    }
}
