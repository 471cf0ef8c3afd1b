//! The layers that people bring.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use futures_util::future::join_all;
use rack::tower::RequestBody;
use rack::{BodyKind, BoxError, Builder, Error, app_fn};
use tokio::time::{Instant, sleep};
use tower::ServiceBuilder;
use tower::limit::ConcurrencyLimitLayer;
use tower_http::compression::CompressionLayer;
use tower_http::limit::RequestBodyLimitLayer;
use tower_http::timeout::TimeoutLayer;

use super::*;

async fn slow(_: &mut Env) -> &'static str {
    sleep(10 * SECOND).await;
    "done"
}

#[tokio::test]
async fn compression_compresses() {
    let app = Builder::new().layer(CompressionLayer::new()).run(app_fn(async |_| "a".repeat(999)));
    let mut env = get("/");
    env.headers_mut().insert("accept-encoding", "gzip".parse().unwrap());
    let (_, headers, body) = send(&app, env).await;
    assert_eq!(headers["content-encoding"], "gzip");
    let text = std::io::read_to_string(flate2::read::GzDecoder::new(&body[..])).unwrap();
    assert_eq!(text, "a".repeat(999));

    let (_, _, body) = app.call(&mut get("/")).await;
    assert_eq!(body.as_bytes().unwrap(), &text, "bytes that were only wrapped are bytes again");
}

#[tokio::test(start_paused = true)]
async fn timeout_answers_for_a_slow_app() {
    let timeout = TimeoutLayer::with_status_code(StatusCode::GATEWAY_TIMEOUT, SECOND);
    assert_eq!(send(&Builder::new().layer(timeout).run(slow), get("/")).await.0, 504);
}

#[tokio::test(start_paused = true)]
async fn the_concurrency_limit_limits() {
    let counts = Arc::new((AtomicUsize::new(0), AtomicUsize::new(0)));
    let seen = counts.clone();
    let app = Builder::new().layer(ConcurrencyLimitLayer::new(2)).run(app_fn(async move |env| {
        let (now, most) = &*counts;
        most.fetch_max(now.fetch_add(1, SeqCst) + 1, SeqCst);
        let answer = slow(env).await;
        now.fetch_sub(1, SeqCst);
        answer
    }));
    let responses = join_all((0..7).map(|_| send(&app, get("/")))).await;
    assert!(responses.iter().all(|(_, _, body)| body == "done"));
    assert_eq!(seen.1.load(SeqCst), 2);
}

#[tokio::test(start_paused = true)]
async fn a_layer_s_error_can_carry_a_status() {
    let shed = ServiceBuilder::new()
        .map_err(|error: BoxError| Error::new(StatusCode::SERVICE_UNAVAILABLE, error))
        .load_shed()
        .concurrency_limit(1);
    let app = Builder::new().layer(shed).run(slow);
    let (mut first, mut second) = (get("/"), get("/"));
    let (served, shed) = tokio::join!(app.call(&mut first), app.call(&mut second));
    assert_eq!((served.0.as_u16(), shed.0.as_u16()), (200, 503));
    assert_eq!(second.take_error().unwrap().to_string(), "service overloaded");
}

#[tokio::test(start_paused = true)]
async fn a_rate_limit_works_behind_a_buffer() {
    let limit = ServiceBuilder::new().buffer::<Request<RequestBody>>(8).rate_limit(1, SECOND);
    let inner = Builder::new().layer(limit).run(app_fn(async |env| env.script_name().to_owned()));
    let (app, start) = (Builder::new().map("/in", inner).build(), Instant::now());
    let responses = join_all((0..3).map(|_| send(&app, get("/in/x")))).await;
    assert!(responses.iter().all(|(_, _, body)| body == "/in"));
    assert!(start.elapsed() >= 2 * SECOND);
}

#[tokio::test]
async fn a_layer_may_change_the_type_of_the_request_s_body() {
    let app = Builder::new().layer(RequestBodyLimitLayer::new(5)).run(echo);
    assert_eq!(send(&app, post("short")).await.2, "short");
    assert_eq!(send(&app, post("too long")).await.0, 413);

    let mut env = post("");
    env.set_rewindable_input(|| streamed("too long"));
    assert_eq!(app.call(&mut env).await.0, 413);
    assert_eq!(echo(&mut env).await.unwrap(), "too long", "outer layers can still rewind");
}

#[tokio::test]
async fn a_body_left_alone_keeps_its_kind() {
    async fn app(env: &mut Env) -> rack::Result<rack::Response> {
        let body = match env.path() {
            "/file" => Body::file("Cargo.toml").await?,
            _ => streamed("stream"),
        };
        Ok((StatusCode::OK, HeaderMap::new(), body))
    }
    let app = Builder::new().layer(ConcurrencyLimitLayer::new(1)).run(app);
    assert!(matches!(app.call(&mut get("/file")).await.2.kind(), BodyKind::File { .. }));
    assert!(matches!(app.call(&mut get("/")).await.2.kind(), BodyKind::Stream));
}

#[tokio::test]
async fn a_wrapped_body_of_several_frames_arrives_whole() {
    let large = app_fn(async |_| "a".repeat(700_000));
    let app = Builder::new().layer(CompressionLayer::new()).run(large);
    let (_, _, body) = app.call(&mut get("/")).await;
    assert_eq!(body.size(), Some(700_000));
    assert_eq!(body.read_all(1 << 20).await.unwrap(), "a".repeat(700_000));
}
