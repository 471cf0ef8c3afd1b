//! What reaches a `tracing` subscriber. This is a program of its own, since a global subscriber
//! takes the errors that other tests look for in their logs.

use rack::mock::MockRequest;
use rack::{Builder, Error, Router, Tracing, app_fn};
use tower_http::trace::TraceLayer;
use tracing_subscriber::filter::LevelFilter;

/// One test, with a global subscriber: `tracing` caches interest across the threads of other tests.
#[tokio::test]
async fn spans_and_errors_reach_the_subscriber() {
    let log = tempfile::NamedTempFile::new().unwrap();
    let subscriber = tracing_subscriber::fmt().with_max_level(LevelFilter::DEBUG);
    subscriber.with_writer(std::sync::Mutex::new(log.reopen().unwrap())).init();

    let app = Builder::new().layer(TraceLayer::new_for_http()).run(app_fn(async |env| {
        tracing::info!("in the app");
        match env.path() {
            "/traced/refusal" => Error::bad_request("no such colour"),
            "/traced/panic" => panic!("out of ink"),
            _ => Error::internal("disk full").context("saving"),
        }
    }));
    let client = MockRequest::new(app);
    for path in ["/traced/failure", "/traced/refusal", "/traced/panic"] {
        client.get(path).send().await;
    }

    let failing = app_fn(async |_| {
        tracing::info!("in the route");
        Error::internal("no ink")
    });
    let routed = Builder::new().with(Tracing::new()).run(Router::new().get("/notes/:id", failing));
    MockRequest::new(routed).get("/notes/7?secret").header("x-request-id", "r1").send().await;

    let text = std::fs::read_to_string(log.path()).unwrap();
    for parts in [
        ["request{method=GET uri=/traced/failure", "INFO", "in the app"],
        ["uri=/traced/failure", "finished processing request", "status=500"],
        [
            r#"request{method=GET path="/notes/7" request_id="r1" route="/notes/:id"}"#,
            "INFO",
            "in the route",
        ],
        [r#"route="/notes/:id" status=500}"#, "ERROR", "no ink"],
        ["ERROR", "path=\"/traced/failure\"", "saving: disk full"],
        ["ERROR", "path=\"/traced/panic\"", "panic: out of ink"],
        ["DEBUG", "path=\"/traced/refusal\"", "no such colour"],
    ] {
        let found = text.lines().filter(|line| parts.iter().all(|part| line.contains(part)));
        assert_eq!(found.count(), 1, "{parts:?} in {text}");
    }
}
