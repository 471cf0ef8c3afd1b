//! Timeout and BodyLimit.

use std::time::Duration;

use futures_util::stream;
use rack::{Body, Env, Error, app_fn};
use rack_contrib::{BodyLimit, Timeout};
use serde_json::json;
use tokio::time::{Instant, sleep};

use crate::{around, assert_refused, configured, hello};

#[tokio::test(start_paused = true)]
async fn timeout_cuts_a_slow_app_short() {
    let app = app_fn(async |env| {
        sleep(Duration::from_secs(env.query_string().parse().unwrap())).await;
        "done"
    });
    let client = around(configured::<Timeout>(json!({"service_timeout": 2.5})), app);
    assert_eq!(client.get("/?2").send().await.text(), "done");

    let start = Instant::now();
    let response = client.get("/?60").send().await;
    assert_eq!((response.status().as_u16(), start.elapsed().as_secs()), (503, 2));
    assert!(response.errors().contains("2.5s"), "{}", response.errors());
}

#[tokio::test(start_paused = true)]
async fn timeout_leaves_a_slow_body_alone() {
    let app = app_fn(async |_| {
        let late = async {
            sleep(Duration::from_secs(60)).await;
            Ok::<_, Error>("late")
        };
        (200, [("content-type", "text/plain")], Body::stream(stream::once(late)))
    });
    assert_eq!(around(Timeout::default(), app).get("/").send().await.text(), "late");
}

#[test]
fn timeout_refuses_times_out_of_range() {
    for seconds in [0.0, -1.0, 1e300] {
        assert_refused::<Timeout>(&[(json!({"service_timeout": seconds}), "from 0.001 seconds")]);
    }
}

async fn length(env: &mut Env) -> rack::Result<String> {
    Ok(env.read_input(usize::MAX).await?.len().to_string())
}

#[tokio::test]
async fn body_limit_refuses_a_declared_length_unread() {
    let client = around(BodyLimit::new(4), hello);
    assert_eq!(client.post("/").body("1234").send().await.status(), 200);
    let response = client.post("/").body("12345").send().await;
    assert_eq!(response.status(), 413);
    assert!(response.text().contains("limit of 4 bytes"));
}

#[tokio::test]
async fn body_limit_stops_a_stream_at_the_limit() {
    let client = around(BodyLimit::new(4), length);
    let exact = Body::stream(stream::iter(["12", "34"].map(Ok::<_, Error>)));
    assert_eq!(client.post("/").body(exact).send().await.text(), "4");
    assert_eq!(client.get("/").send().await.text(), "0");

    let endless = Body::stream(stream::repeat(Ok::<_, Error>("12")));
    let response = client.post("/").body(endless).send().await;
    assert_eq!(response.status(), 413);
    assert!(response.text().contains("limit of 4 bytes"));

    let broken = Body::stream(stream::iter([Err::<&str, _>(Error::bad_request("cut off"))]));
    assert_eq!(client.post("/").body(broken).send().await.status(), 400);
}
