//! Sessions, the throttle and the other middleware, through the mock client.

mod cors;
mod csrf;
mod headers;
mod limits;
mod metrics;
mod session_stores;
mod sessions;
mod throttle;

use rack::mock::MockRequest;
use rack::{App, Builder, Env, Lint, Middleware};
use serde::de::DeserializeOwned;
use serde_json::Value;

/// A client for `app` inside `middleware`, with the checker on both sides.
fn around(middleware: impl Middleware, app: impl App) -> MockRequest {
    MockRequest::new(Builder::new().with(Lint::new()).with(middleware).with(Lint::new()).run(app))
}

async fn hello(_: &mut Env) -> &'static str {
    "hello"
}

#[track_caller]
fn configured<M: DeserializeOwned>(options: Value) -> M {
    serde_json::from_value(options).unwrap()
}

/// Asserts that each set of options is refused with a message that holds the text beside it.
#[track_caller]
fn assert_refused<M: DeserializeOwned>(cases: &[(Value, &str)]) {
    for (options, expected) in cases {
        let Err(error) = M::deserialize(options) else { panic!("accepted {options}") };
        assert!(error.to_string().contains(expected), "{options}: {error}");
    }
}
