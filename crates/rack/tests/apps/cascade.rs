use crate::support::*;

#[tokio::test]
async fn a_cascade_stops_at_the_first_answer() {
    let refusing = app_fn(async |env| {
        env.set_path_info("/changed");
        Error::new(StatusCode::METHOD_NOT_ALLOWED, "no")
    });
    let path = app_fn(async |env| env.path().to_owned());
    let cascade = Cascade::new().app(fixed(404, &[], "first")).app(refusing).app(path);
    let response = get(&MockRequest::new(cascade.clone()), "/a", &[]).await;
    assert!(response.text() == "/a" && response.error().is_none());
    let only_405 = MockRequest::new(cascade.cascade_for([StatusCode::METHOD_NOT_ALLOWED]));
    assert_eq!(get(&only_405, "/", &[]).await.text(), "first");
    assert_eq!(get(&MockRequest::new(Cascade::new()), "/", &[]).await.status(), 404);
}

#[tokio::test]
async fn the_next_app_does_not_see_the_route_of_one_that_refused() {
    let pattern = app_fn(async |env| format!("{:?}", MatchedRoute::of(env).map(|r| r.pattern())));
    let refusing = Router::new().get("/a/:id", fixed(404, &[], "")).post("/b", hello);
    let cascade = Cascade::new().app(refusing).app(pattern);
    assert_eq!(text(&cascade, "/a/1").await, "None");
    assert_eq!(text(&cascade, "/b").await, "None");
    let outer = Router::new().get("/*rest", cascade);
    assert_eq!(text(&outer, "/a/1").await, r#"Some("/*rest")"#);
}
