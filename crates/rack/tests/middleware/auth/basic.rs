use base64::prelude::{BASE64_STANDARD, Engine};
use rack::auth::{Basic, secure_compare};
use rack::mock::{MockRequest, MockResponse};
use rack::{Error, Middleware, StatusCode, app_fn};

/// What a stack that greets its user answers.
async fn send(basic: &Basic, authorization: &str) -> MockResponse {
    let greet = app_fn(async |env| env.remote_user().unwrap().to_owned());
    let client = MockRequest::new(basic.clone().wrap(greet));
    client.get("/").header("authorization", authorization).send().await
}

fn credentials(pair: impl AsRef<[u8]>) -> String {
    format!("Basic {}", BASE64_STANDARD.encode(pair))
}

fn staff() -> Basic {
    Basic::users([("admin", "a:b"), ("rené", "clé")]).realm("Staff")
}

#[tokio::test]
async fn a_known_user_is_let_in_and_named() {
    for (authorization, user) in [
        (credentials("admin:a:b"), "admin"),
        (credentials("admin:a:b").replace("Basic ", "bASIC  "), "admin"),
        (credentials("rené:clé"), "rené"),
        (credentials(b"ren\xE9:cl\xE9"), "rené"),
    ] {
        assert_eq!(send(&staff(), &authorization).await.text(), user);
    }
}

#[tokio::test]
async fn all_others_are_challenged() {
    let wrong = ["admin:a", "admin:clé", "admina::b", ":"].map(credentials);
    for authorization in wrong.iter().map(String::as_str).chain(["", "Bearer token"]) {
        let response = send(&staff(), authorization).await;
        assert_eq!(response.status(), 401, "{authorization}");
        assert_eq!(
            response.headers()["www-authenticate"],
            r#"Basic realm="Staff", charset="UTF-8""#
        );
    }
}

#[tokio::test]
async fn malformed_credentials_never_reach_the_predicate() {
    let anyone = Basic::new(|_, _| true);
    for authorization in ["Basic", "Basic !", &credentials("admin"), &credentials("a\nb:c")] {
        assert_eq!(send(&anyone, authorization).await.status(), 400, "{authorization}");
    }
}

#[tokio::test]
async fn a_realm_stays_within_its_quotes() {
    let response = send(&staff().realm("a\"\\\r\nb"), "").await;
    assert_eq!(
        response.headers()["www-authenticate"],
        r#"Basic realm="a\"\\  b", charset="UTF-8""#
    );
}

#[tokio::test]
async fn a_check_may_wait_and_fail() {
    let basic = Basic::new_async(|user, password| async move {
        tokio::task::yield_now().await;
        match &*user {
            "admin" => Ok(secure_compare(password, "right")),
            _ => Err(Error::new(StatusCode::SERVICE_UNAVAILABLE, "the directory is down")),
        }
    });
    for (pair, status) in [("admin:right", 200), ("admin:righ", 401), ("other:right", 503)] {
        assert_eq!(send(&basic, &credentials(pair)).await.status(), status);
    }
}
