use anyhow::Context;

use crate::support::*;

#[tokio::test]
async fn a_user_s_error_stays_on_the_env_and_a_5xx_stays_private() {
    let app = fallible(async |env| Err::<(), _>(Teapot(env.query_string().parse().unwrap())));
    let client = MockRequest::new(app.clone());
    let refused = client.get("/?418").send().await;
    assert_eq!(
        (refused.status().as_u16(), refused.text(), &*refused.errors()),
        (418, "no coffee\n", "")
    );
    assert!(refused.error().unwrap().downcast_ref::<Teapot>().is_some());

    let failed = client.get("/?503").send().await;
    assert_eq!(
        (failed.text(), &*failed.errors()),
        ("Service Unavailable\n", "error: GET /: no coffee\n")
    );
    let shown = MockRequest::new(ShowExceptions::new().wrap(app)).get("/?503").send().await;
    assert!(shown.text().starts_with("no coffee"), "{}", shown.text());
}

#[tokio::test]
async fn a_status_survives_other_error_types() {
    fn failing(env: &Env) -> Result<()> {
        Err(Error::new(env.query_string().parse()?, Teapot(0)))
    }
    async fn in_anyhow(env: &mut Env) -> anyhow::Result<()> {
        failing(env).map_err(anyhow::Error::from).context("inner").context("outer")
    }
    async fn in_box(env: &mut Env) -> Result<(), Box<dyn std::error::Error>> {
        Ok(failing(env)?)
    }
    async fn in_send_box(env: &mut Env) -> Result<(), BoxError> {
        Ok(failing(env)?)
    }
    #[derive(Debug, thiserror::Error)]
    #[error("wrapped")]
    struct Wrapper(#[from] Error);
    let in_thiserror = app_fn(async |env| Ok(failing(env).map_err(Wrapper::from)?));

    for app in [
        fallible(in_anyhow).boxed(),
        fallible(in_box).boxed(),
        fallible(in_send_box).boxed(),
        in_thiserror.boxed(),
    ] {
        let response = MockRequest::new(app).get("/?409").send().await;
        assert_eq!((response.status().as_u16(), response.text()), (409, "no coffee\n"));
    }
    let response = MockRequest::new(fallible(in_anyhow)).get("/?502").send().await;
    let error = response.error().unwrap();
    assert_eq!(
        (error.status().as_u16(), format!("{error:#}")),
        (502, "outer: inner: no coffee".into())
    );
    assert!(error.downcast_ref::<Teapot>().is_some());
}

#[tokio::test]
async fn any_other_error_in_anyhow_is_a_500_that_keeps_its_type() {
    let app = fallible(async |_| -> anyhow::Result<()> { Err(Teapot(418))? });
    let response = MockRequest::new(app).get("/").send().await;
    assert_eq!(response.text(), "Internal Server Error\n");
    assert!(response.error().unwrap().downcast_ref::<Teapot>().is_some());
}

#[tokio::test]
async fn the_question_mark_works_inside_call() {
    struct AtMost(u8);
    impl Middleware for AtMost {
        async fn call(&self, env: &mut Env, next: &impl App) -> Response {
            attempt(env, async |env| {
                if env.json::<u8>().await? > self.0 {
                    return Err(Error::new(StatusCode::CONFLICT, "too many"));
                }
                Ok(next.call(env).await)
            })
            .await
        }
    }
    for (body, status) in [("3", 200), ("4", 409), ("x", 400)] {
        assert_eq!(submit(AtMost(3).wrap(hello), "/", JSON, body).await.status(), status);
    }
}

#[tokio::test]
async fn middleware_may_have_an_error_of_its_own() {
    let guard = fallible_middleware(async |env, next| {
        if env.path() == "/coffee" { Err(Teapot(418)) } else { Ok(next.call(env).await) }
    });
    let client = client(guard, hello);
    assert_eq!(client.get("/").send().await.text(), "hello");
    let refused = client.get("/coffee").send().await;
    assert!(refused.status() == 418 && refused.error().unwrap().is::<Teapot>());
}
