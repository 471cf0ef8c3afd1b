//! Lint, and what shows and uses its verdicts: ShowExceptions and the mock client.
#![cfg(feature = "mock")]

mod lawful;
mod mock;
mod responses;
mod rules;
mod show_exceptions;

use futures_util::stream;
use rack::mock::MockRequest;
use rack::{Body, Env, Error, HeaderMap, IntoHeaders, StatusCode, app_fn};

async fn hello(_: &mut Env) -> &'static str {
    "hello"
}

fn chunks<const N: usize>(chunks: [&'static str; N]) -> Body {
    Body::stream(stream::iter(chunks.map(Ok::<_, Error>)))
}

/// A client of an app that always gives this answer.
fn answering<const N: usize>(
    status: u16,
    headers: [(&str, &str); N],
    body: fn() -> Body,
) -> MockRequest {
    let status = StatusCode::from_u16(status).unwrap();
    let headers: HeaderMap = headers.into_headers().unwrap();
    MockRequest::new(app_fn(async move |_| (status, headers.clone(), body())))
}
