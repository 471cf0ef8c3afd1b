//! Tower layers and services in a stack.

mod crossing;
mod events;
mod layers;

use std::time::Duration;

use rack::handler::respond;
use rack::http::Request;
use rack::{App, Body, Bytes, Env, HeaderMap, StatusCode};

const SECOND: Duration = Duration::from_secs(1);

fn get(target: &str) -> Env {
    Request::get(target).header("host", "example.org").body("").unwrap().into()
}

/// A POST whose body is a stream, as it is from a server.
fn post(text: &'static str) -> Env {
    Request::post("/").header("host", "example.org").body(streamed(text)).unwrap().into()
}

fn streamed(text: &'static str) -> Body {
    Body::stream(futures_util::stream::iter([Ok::<_, rack::Error>(text)]))
}

/// Runs a request to its end, as a handler does.
async fn send(app: &impl App, env: Env) -> (StatusCode, HeaderMap, Bytes) {
    let (head, body) = respond(app, env).await.into_parts();
    (head.status, head.headers, Body::new(body).read_all(1 << 20).await.unwrap())
}

async fn echo(env: &mut Env) -> rack::Result<String> {
    Ok(String::from_utf8(env.read_input(1024).await?.into())?)
}
