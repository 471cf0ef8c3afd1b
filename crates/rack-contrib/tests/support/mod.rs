//! What the tests share: the names of the core and of JSON, a client, options, and an app
//! with a session.

use std::time::Duration;

pub use rack::mock::{MockRequest, MockResponse};
pub use rack::*;
use rack_contrib::session::SessionExt;
use serde::de::DeserializeOwned;
pub use serde_json::{Map, Value, json};

/// A client for `app` inside `middleware`, with the checker on both sides.
pub fn around(middleware: impl Middleware, app: impl App) -> MockRequest {
    MockRequest::new(Builder::new().with(Lint::new()).with(middleware).with(Lint::new()).run(app))
}

pub async fn hello(_: &mut Env) -> &'static str {
    "hello"
}

#[track_caller]
pub fn configured<M: DeserializeOwned>(options: Value) -> M {
    serde_json::from_value(options).unwrap()
}

/// Asserts that each set of options is refused with a message that holds the text beside it.
#[track_caller]
pub fn assert_refused<M: DeserializeOwned>(cases: &[(Value, &str)]) {
    for (options, expected) in cases {
        let Err(error) = M::deserialize(options) else { panic!("accepted {options}") };
        assert!(error.to_string().contains(expected), "{options}: {error}");
    }
}

/// Every value of a header.
pub fn all_values<'a>(response: &'a MockResponse, name: &str) -> Vec<&'a str> {
    let values = response.headers().get_all(name).iter();
    values.map(|value| str::from_utf8(value.as_bytes()).unwrap()).collect()
}

/// Does what the path's segments say, and answers with the session.
pub async fn session_app(env: &mut Env) -> rack::Result<String> {
    if env.path_info() == "/ignore" {
        return Ok(String::new());
    }
    let session = env.session().await?;
    for step in env.path_info().split('/') {
        match step.split_once('=').unwrap_or((step, "")) {
            ("", _) => {}
            ("id", _) => return Ok(session.id()),
            ("renew", _) => session.renew(),
            ("destroy", _) => session.destroy(),
            ("touch", _) => session.touch(),
            ("wait", _) => tokio::time::sleep(Duration::from_secs(1)).await,
            ("remove", key) => _ = session.remove(key),
            ("fill", size) => session.insert("fill", "x".repeat(size.parse()?))?,
            (key, value) => session.insert(key, value)?,
        }
    }
    let pairs = session.keys().into_iter().map(|key| (key.clone(), session.get(&key).unwrap()));
    Ok(Value::Object(Map::from_iter(pairs)).to_string())
}

pub async fn visit(client: &MockRequest, path: &str, cookie: &str) -> MockResponse {
    client.get(path).header("cookie", cookie).send().await
}

/// The `name=value` that a request is given.
pub async fn cookie_from(client: &MockRequest, path: &str, cookie: &str) -> String {
    let response = visit(client, path, cookie).await;
    response.header("set-cookie").expect("no cookie").split(';').next().unwrap().into()
}

pub async fn contents(client: &MockRequest, cookie: &str) -> Value {
    visit(client, "/", cookie).await.json()
}
