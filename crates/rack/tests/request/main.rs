//! Queries, forms, uploads, cookies, addresses, and the middleware that reads them.

mod addresses;
mod auth;
mod cookies;
mod forms;
mod middleware;
mod multipart;
mod negotiation;
mod queries;
mod typed;
mod uploads;

use std::fmt::Debug;

use fastrand::Rng;
use futures_util::stream;
use rack::http::Request;
use rack::{Body, Bytes, Env, Middleware, app_fn};
use serde::Serialize;
use serde_json::Value;

const URLENCODED: &str = "application/x-www-form-urlencoded";
const MULTIPART: &str = "multipart/form-data; boundary=B";

fn get(target: &str, headers: &[(&str, &str)]) -> Env {
    let request = Request::get(target);
    let request = headers.iter().fold(request, |request, &(n, v)| request.header(n, v));
    request.body("").unwrap().into()
}

fn post(content_type: &str, body: impl Into<Body>) -> Env {
    let request = Request::post("/").header("host", "site.test");
    request.header("content-type", content_type).body(body.into()).unwrap().into()
}

/// A body of unknown length that arrives in reads of the sizes that `size` gives.
fn in_reads(body: impl Into<Bytes>, mut size: impl FnMut() -> usize) -> Body {
    let (mut rest, mut reads) = (body.into(), Vec::new());
    while !rest.is_empty() {
        reads.push(Ok::<_, rack::Error>(rest.split_to(size().min(rest.len()))));
    }
    Body::stream(stream::iter(reads))
}

/// A multipart body. Each part is what follows `form-data; ` in its head, and its content.
fn parts(parts: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<[u8]>)>) -> Vec<u8> {
    let mut body = Vec::new();
    for (head, content) in parts {
        let head = format!("--B\r\nContent-Disposition: form-data; {}\r\n\r\n", head.as_ref());
        body.extend([head.as_bytes(), content.as_ref(), b"\r\n"].concat());
    }
    body.extend(b"--B--\r\n");
    body
}

/// Up to `most` pieces, chosen at random and joined.
fn mix(random: &mut Rng, pieces: &[&str], most: usize) -> String {
    (0..random.usize(..=most)).map(|_| *random.choice(pieces).unwrap()).collect()
}

fn tree(value: impl Serialize) -> Value {
    serde_json::to_value(value).unwrap()
}

/// Sends a request through a middleware that leaves its mark on the env.
async fn pass(layer: &impl Middleware, env: &mut Env) {
    assert_eq!(layer.call(env, &app_fn(async |_| "")).await.0, 200);
}

#[track_caller]
fn assert_refused(result: rack::Result<impl Debug>, status: u16, message: &str) {
    let error = result.unwrap_err();
    assert_eq!(error.status(), status, "{error}");
    assert!(error.to_string().contains(message), "expected {message:?} in: {error}");
}
