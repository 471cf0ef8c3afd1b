use std::io;

use serde_json::{Value, json};

use crate::support::*;

async fn failing(env: &mut Env) -> Result<()> {
    match env.path_info() {
        "/teapot" => Err(Error::from(Teapot(418)).context("brewing")),
        "/missing" => Err(io::Error::from(io::ErrorKind::NotFound))?,
        _ => Err(io::Error::other("secret"))?,
    }
}

#[tokio::test]
async fn errors_are_answered_by_type() {
    let missing =
        |error: &io::Error| (error.kind() == io::ErrorKind::NotFound).then(|| redirect("/"));
    let rescue = Rescue::new().on(Teapot::response).on_some(missing);
    let inner = middleware_fn(async |env, next| ([("set-cookie", "a=1")], next.call(env).await));
    let client = client(rescue, ContentLength::new().wrap(inner.wrap(failing)));

    let teapot = client.get("/teapot").send().await;
    assert_eq!(
        (teapot.status().as_u16(), teapot.text(), &*teapot.errors()),
        (418, "no coffee\n", "")
    );
    assert_eq!(
        (teapot.error().unwrap().status().as_u16(), teapot.header("set-cookie")),
        (418, Some("a=1"))
    );

    let missing = client.get("/missing").send().await;
    assert!(missing.status() == 302 && missing.error().is_none());

    let other = client.get("/").send().await;
    assert!(other.status() == 500 && other.errors().contains("secret"));
}

#[tokio::test]
async fn every_failure_becomes_json() {
    let site = Site::with(&["a"]);
    let routes = Router::new()
        .post("/json", app_fn(async |env| env.json::<u8>().await.map(Json)))
        .get("/secret", failing)
        .get("/panic", moody)
        .get("/empty", app_fn(async |_| StatusCode::GONE))
        .get("/text", app_fn(async |_| (409, "a \"b\"\n\\c")))
        .get("/page", app_fn(async |_| (404, Html("<p>"))))
        .get("/a", Files::new(site.root()));
    let client = client(Rescue::new().json(true), routes);
    for (request, status, detail) in [
        (client.post("/json"), 415, json!("expected the content-type application/json, got none")),
        (client.get("/json"), 405, json!("GET is not allowed for /json")),
        (client.get("/other"), 404, json!("there is no route for GET /other")),
        (client.get("/text"), 409, json!("a \"b\"\n\\c")),
        (client.get("/empty"), 410, Value::Null),
        (client.get("/secret"), 500, Value::Null),
        (client.get("/panic"), 500, Value::Null),
    ] {
        let response = request.send().await;
        let problem: Value = response.json();
        assert_eq!(response.header("content-type"), Some("application/problem+json"));
        assert_eq!(
            (response.status().as_u16(), &problem["status"], &problem["detail"]),
            (status, &json!(status), &detail)
        );
        assert_eq!(problem["title"].as_str(), response.status().canonical_reason());
    }
    assert_eq!(client.get("/json").send().await.header("allow"), Some("OPTIONS, POST"));
    assert_eq!(
        get(&client, "/a", &[("range", "bytes=5-")]).await.header("content-range"),
        Some("bytes */1")
    );
    assert!(client.get("/text").send().await.text().contains(r#"a \"b\""#));
    assert_eq!(client.get("/page").send().await.text(), "<p>");
}

#[tokio::test]
async fn a_rule_finds_its_type_inside_an_error_that_another_holds() {
    #[derive(Debug, thiserror::Error)]
    #[error("wrapped")]
    struct Wrapper(#[from] Error);
    impl ResponseError for Wrapper {}

    let app = fallible(async |env| failing(env).await.map_err(Wrapper));
    let client = client(Rescue::new().on(|_: &io::Error| StatusCode::GONE), app);
    assert_eq!(client.get("/missing").send().await.status(), 410);
}

#[tokio::test]
async fn head_describes_the_page_that_get_would_send() {
    let page = Head::new().wrap(app_fn(async |_| (404, Html("<p>"))));
    let response = client(Rescue::new().json(true), page).head("/").send().await;
    assert_eq!(response.header("content-type"), Some("text/html; charset=utf-8"));
}
