//! Sessions that the server keeps.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use rack_contrib::session::{Pool, Sessions, Store};

use crate::support::*;

#[tokio::test]
async fn unknown_and_retired_ids_are_never_adopted() {
    let client = around(Pool::new(), session_app);
    let mut cookies = vec![format!("rack.session={}", "A".repeat(43))];
    for ending in ["/renew", "/destroy", "/remove=a"] {
        cookies.push(cookie_from(&client, "/a=1", "").await);
        visit(&client, ending, cookies.last().unwrap()).await;
    }
    for cookie in cookies {
        assert_ne!(cookie_from(&client, "/b=2", &cookie).await, cookie);
        assert_eq!(contents(&client, &cookie).await, json!({}));
    }
}

#[tokio::test(start_paused = true)]
async fn a_slow_request_does_not_undo_a_sign_out() {
    let client = around(Pool::new(), session_app);
    let cookie = cookie_from(&client, "/user=ada", "").await;
    let (slow, _) = tokio::join!(
        biased;
        visit(&client, "/wait/a=1", &cookie),
        visit(&client, "/destroy", &cookie),
    );
    assert!(slow.text().contains("ada"));
    assert_eq!(slow.header("set-cookie"), None);
    assert_eq!(contents(&client, &cookie).await, json!({}));
}

#[tokio::test]
async fn a_full_pool_drops_sessions_that_never_came_back_first() {
    let client = around(Pool::new().max_bytes(10_000), session_app);
    let user = cookie_from(&client, "/a=1", "").await;
    contents(&client, &user).await;
    let mut strays = Vec::new();
    for _ in 0..200 {
        strays.push(cookie_from(&client, "/a=1", "").await);
    }
    assert_eq!(contents(&client, &user).await, json!({"a": "1"}));
    assert_eq!(contents(&client, &strays[150]).await, json!({}));
    assert_eq!(contents(&client, &strays[199]).await, json!({"a": "1"}));
}

#[tokio::test]
async fn a_pool_full_of_users_makes_room_for_a_new_one() {
    let client = around(Pool::new().max_bytes(10_000), session_app);
    let mut users = Vec::new();
    for _ in 0..100 {
        users.push(cookie_from(&client, "/a=1", "").await);
        assert_eq!(contents(&client, users.last().unwrap()).await, json!({"a": "1"}));
    }
    assert_eq!(contents(&client, &users[0]).await, json!({}));
    assert!(visit(&client, "/fill=5000", "").await.errors().contains("raise `max_bytes`"));
}

#[tokio::test(start_paused = true)]
async fn a_session_without_expiry_is_kept_for_thirty_days() {
    let client = around(Pool::new(), session_app);
    let cookie = cookie_from(&client, "/a=1", "").await;
    for (days, expected) in [(29, json!({"a": "1"})), (1, json!({}))] {
        tokio::time::advance(Duration::from_secs(days * 24 * 3600)).await;
        assert_eq!(contents(&client, &cookie).await, expected);
    }
}

/// Fails, and notes the keys that it was asked for.
#[derive(Clone, Default)]
struct Broken(Arc<Mutex<Vec<String>>>);

impl Broken {
    fn fail<T>(&self, key: &str) -> Result<T> {
        self.0.lock().unwrap().push(key.into());
        Err(Error::new(StatusCode::SERVICE_UNAVAILABLE, "out of order"))
    }
}

impl Store for Broken {
    async fn load(&self, key: &str) -> Result<Option<Vec<u8>>> {
        self.fail(key)
    }

    async fn create(&self, key: &str, _: Vec<u8>, _: Duration) -> Result<()> {
        self.fail(key)
    }

    async fn update(&self, key: &str, _: Vec<u8>, _: Duration) -> Result<bool> {
        self.fail(key)
    }

    async fn delete(&self, key: &str) -> Result<()> {
        self.fail(key)
    }
}

#[tokio::test]
async fn a_store_is_asked_only_when_needed_and_its_failure_costs_no_cookie() {
    let (store, id) = (Broken::default(), "A".repeat(43));
    let client = around(Sessions::with_store(store.clone()), session_app);
    let cookie = format!("rack.session={id}");
    for (path, cookie) in [("/ignore", &*cookie), ("/", ""), ("/", "rack.session=malformed")] {
        assert_eq!(visit(&client, path, cookie).await.status(), 200);
    }
    assert!(store.0.lock().unwrap().is_empty());

    for (path, cookie) in [("/", &*cookie), ("/a=1", "")] {
        let response = visit(&client, path, cookie).await;
        assert_eq!((response.status().as_u16(), response.header("set-cookie")), (503, None));
    }
    assert_ne!(store.0.lock().unwrap()[0], id);
}

/// Holds one value.
struct Recorded {
    key: String,
    value: String,
}

impl Store for Recorded {
    async fn load(&self, key: &str) -> Result<Option<Vec<u8>>> {
        Ok((self.key == format!("rack:session:{key}")).then(|| self.value.clone().into()))
    }

    async fn create(&self, _: &str, _: Vec<u8>, _: Duration) -> Result<()> {
        unreachable!("nothing changes")
    }

    async fn update(&self, _: &str, _: Vec<u8>, _: Duration) -> Result<bool> {
        unreachable!("nothing changes")
    }

    async fn delete(&self, _: &str) -> Result<()> {
        unreachable!("nothing changes")
    }
}

/// Recorded by version 0.1.0. Never record it again: running sites hold sessions like it.
#[tokio::test]
async fn a_stored_session_of_the_first_release_opens_whole() {
    let recorded: Value = serde_json::from_str(include_str!("../fixtures/redis-v1.json")).unwrap();
    let [cookie, key, value] =
        ["cookie", "key", "value"].map(|field| recorded[field].as_str().unwrap().to_owned());
    let client = around(Sessions::with_store(Recorded { key, value }), session_app);
    assert_eq!(contents(&client, &cookie).await, recorded["data"]);
}
