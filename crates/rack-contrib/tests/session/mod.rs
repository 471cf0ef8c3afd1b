//! What all kinds of sessions do, and sessions in cookies.

mod store;

use std::time::Duration;

use rack_contrib::session::{Cookie, Pool, SessionExt};

use crate::support::*;

const SECRET: &str = "the secret of these tests, and of no real site";

const NEWER: &str = "a newer secret, which is just as long as it must be";

fn both_kinds(options: Value) -> [MockRequest; 2] {
    let mut with_secret = options.clone();
    with_secret["secret"] = SECRET.into();
    [
        around(configured::<Cookie>(with_secret), session_app),
        around(configured::<Pool>(options), session_app),
    ]
}

fn attributes(response: &MockResponse) -> String {
    let cookie = response.header("set-cookie").unwrap().to_lowercase();
    let mut attributes: Vec<_> = cookie.split("; ").skip(1).collect();
    attributes.sort_unstable();
    attributes.join(" ")
}

#[tokio::test]
async fn values_stay_with_their_browser() {
    for client in both_kinds(json!({})) {
        let (ada, bob) =
            (cookie_from(&client, "/a=1", "").await, cookie_from(&client, "/b=2", "").await);
        let ada = cookie_from(&client, "/c=3/d=4/remove=a", &format!("x=y; {ada}")).await;
        assert_eq!(contents(&client, &ada).await, json!({"c": "3", "d": "4"}));
        assert_eq!(contents(&client, &bob).await, json!({"b": "2"}));
    }
}

#[tokio::test]
async fn an_unchanged_session_sends_no_cookie() {
    for client in both_kinds(json!({"expire_after": 60})) {
        let cookie = cookie_from(&client, "/a=1", "").await;
        for (path, cookie) in
            [("/", ""), ("/destroy", ""), ("/", &cookie), ("/a=1", &cookie), ("/remove=b", &cookie)]
        {
            let response = visit(&client, path, cookie).await;
            assert_eq!(response.header("set-cookie"), None, "{path}");
            assert_eq!(response.header("vary").unwrap().to_lowercase(), "cookie");
        }
        assert_eq!(visit(&client, "/ignore", &cookie).await.header("vary"), None);
        assert!(visit(&client, "/touch", &cookie).await.header("set-cookie").is_some());
    }
}

#[tokio::test]
async fn renew_changes_the_id_and_destroy_removes_the_cookie() {
    for client in both_kinds(json!({})) {
        let id = async |cookie: &str| visit(&client, "/id", cookie).await.text().to_owned();
        let first = cookie_from(&client, "/a=1", "").await;
        let first_id = id(&first).await;
        let changed = cookie_from(&client, "/a=2", &first).await;
        assert_eq!(id(&changed).await, first_id);
        let renewed = cookie_from(&client, "/renew", &changed).await;
        assert_ne!(id(&renewed).await, first_id);
        assert_eq!(contents(&client, &renewed).await, json!({"a": "2"}));

        let next = cookie_from(&client, "/destroy/b=1", &renewed).await;
        assert_eq!(contents(&client, &next).await, json!({"b": "1"}));
        let ended = visit(&client, "/destroy", &next).await;
        assert!(ended.header("set-cookie").unwrap().starts_with("rack.session=;"));
        assert!(attributes(&ended).contains("max-age=0"));
    }
}

#[tokio::test]
async fn a_tampered_cookie_is_an_empty_session() {
    let mut random = fastrand::Rng::with_seed(5);
    for client in both_kinds(json!({})) {
        let cookie = cookie_from(&client, "/a=1", "").await;
        for at in "rack.session=".len()..cookie.len() {
            let other = std::iter::repeat_with(|| random.char('!'..='~'))
                .find(|&other| !cookie[at..].starts_with(other));
            let changed = format!("{}{}{}", &cookie[..at], other.unwrap(), &cookie[at + 1..]);
            for damaged in [&changed, &cookie[..at]] {
                assert_eq!(contents(&client, damaged).await, json!({}), "{damaged}");
            }
        }
    }
}

#[tokio::test]
async fn expiry_is_enforced_on_the_server() {
    let [short, pool] = both_kinds(json!({"expire_after": 0.05}));
    let [long, _] = both_kinds(json!({"expire_after": 600}));
    let mut cookies = Vec::new();
    for client in [&short, &pool, &long] {
        cookies.push(cookie_from(client, "/a=1", "").await);
    }
    tokio::time::sleep(Duration::from_millis(60)).await;
    for (client, cookie) in [(&short, 0), (&pool, 1), (&long, 0), (&short, 2)] {
        assert_eq!(contents(client, &cookies[cookie]).await, json!({}));
    }
    assert_eq!(contents(&long, &cookies[2]).await, json!({"a": "1"}));
}

#[tokio::test]
async fn the_cookie_has_safe_defaults_and_racks_options() {
    let custom = json!({
        "key": "shop", "path": "/a", "domain": "shop.example", "expire_after": 90, "secure": true,
        "httponly": false, "same_site": "strict",
    });
    for (options, url, expected) in [
        (json!({}), "/a=1", "httponly path=/ samesite=lax"),
        (json!({}), "https://shop.example/a=1", "httponly path=/ samesite=lax secure"),
        (json!({"same_site": "none"}), "/a=1", "httponly path=/ samesite=none secure"),
        (json!({"key": "__Host-a"}), "/a=1", "httponly path=/ samesite=lax secure"),
        (custom, "/a=1", "domain=shop.example max-age=90 path=/a samesite=strict secure"),
    ] {
        for client in both_kinds(options) {
            assert_eq!(attributes(&visit(&client, url, "").await), expected);
        }
    }
}

#[tokio::test]
async fn a_cookie_opens_only_under_its_own_name_and_secret() {
    let client = around(Cookie::new([SECRET]).unwrap(), session_app);
    let cookie = cookie_from(&client, "/a=1", "").await;
    assert_ne!(cookie, cookie_from(&client, "/touch", &cookie).await);

    let admin = around(Cookie::new([SECRET]).unwrap().key("admin"), session_app);
    assert_eq!(contents(&admin, &cookie.replace("rack.session", "admin")).await, json!({}));
    assert_eq!(
        contents(&around(Cookie::new([NEWER]).unwrap(), session_app), &cookie).await,
        json!({})
    );
}

#[tokio::test]
async fn secrets_rotate() {
    let old = cookie_from(&around(Cookie::new([SECRET]).unwrap(), session_app), "/a=1", "").await;
    for options in
        [json!({"secrets": [NEWER, null, SECRET]}), json!({"secret": NEWER, "old_secret": SECRET})]
    {
        let resealed =
            cookie_from(&around(configured::<Cookie>(options), session_app), "/", &old).await;
        let newer = around(Cookie::new([NEWER]).unwrap(), session_app);
        assert_eq!(contents(&newer, &resealed).await, json!({"a": "1"}));
    }
}

#[tokio::test]
async fn an_oversized_session_is_an_error_that_keeps_the_old_one() {
    let [cookies, pool] = both_kinds(json!({"expire_after": 60}));
    for (client, fits, too_much, limit) in
        [(cookies, 2850, 3000, "4096"), (pool, 1_000_000, 1_050_000, "1048576")]
    {
        let cookie = cookie_from(&client, &format!("/fill={fits}"), "").await;
        let response = visit(&client, &format!("/renew/fill={too_much}"), &cookie).await;
        assert_eq!((response.status().as_u16(), response.header("set-cookie")), (500, None));
        assert!(response.errors().contains(limit), "{}", response.errors());
        assert_eq!(contents(&client, &cookie).await["fill"].as_str().unwrap().len(), fits);
    }
}

#[tokio::test]
async fn values_that_could_not_be_kept_are_errors() {
    let (sender, receiver) = std::sync::mpsc::channel();
    let app = app_fn(async move |env| {
        let session = env.session().await?;
        sender.send(session.clone()).unwrap();
        session.insert("deep", (0..65).fold(json!(1), |inner, _| json!([inner]))).map(|()| "")
    });
    let response = around(Pool::new(), app).get("/").send().await;
    assert!(response.errors().contains("deeper than 64"), "{}", response.errors());
    let late = receiver.recv().unwrap().insert("a", 1).unwrap_err();
    assert!(late.to_string().contains("the response has begun"));
}

#[tokio::test]
async fn an_app_gets_the_nearest_session() {
    let admin = Builder::new().with(Pool::new().key("admin")).run(session_app);
    let client = around(Pool::new(), Builder::new().map("/admin", admin).run(session_app));
    assert!(cookie_from(&client, "/admin/a=1", "").await.starts_with("admin="));
    assert!(cookie_from(&client, "/a=1", "").await.starts_with("rack.session="));

    let without = MockRequest::new(session_app).get("/").send().await;
    assert!(without.errors().contains("there is no session"));
}

/// Recorded by version 0.1.0. Never record it again: browsers hold cookies like it.
#[tokio::test]
async fn a_cookie_of_the_first_release_opens_whole() {
    let recorded: Value = serde_json::from_str(include_str!("../fixtures/cookie-v1.json")).unwrap();
    let client = around(Cookie::new([recorded["secret"].as_str().unwrap()]).unwrap(), session_app);
    let cookie = recorded["cookie"].as_str().unwrap();
    assert_eq!(contents(&client, cookie).await, recorded["data"]);
    assert_eq!(visit(&client, "/id", cookie).await.text(), recorded["id"].as_str().unwrap());
}

#[test]
fn refuses_bad_options() {
    assert_refused::<Cookie>(&[
        (json!({}), "expected `secret`"),
        (json!({"secrets": []}), "expected `secret`"),
        (json!({"secret": null, "old_secret": SECRET}), "expected `secret`"),
        (json!({"secret": "short"}), "at least 32 bytes, but one has 5"),
        (json!({"secrets": [SECRET, "short"]}), "at least 32 bytes"),
        (json!({"secret": SECRET, "secrets": [NEWER]}), "not both"),
    ]);
    assert_refused::<Pool>(&[
        (json!({"key": "a b"}), "expected a name"),
        (json!({"path": "a"}), "starts with /"),
        (json!({"domain": "a; b"}), "domain"),
        (json!({"same_site": "none", "secure": false}), "unless it is secure"),
        (json!({"key": "__Host-a", "domain": "shop.example"}), "no domain"),
        (json!({"expires_after": 5}), "unknown field"),
    ]);
}

mod flash;
