use crate::support::*;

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
