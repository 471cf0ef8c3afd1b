use std::time::Duration;

use futures_util::stream;
use rack_contrib::Timeout;
use tokio::time::{Instant, sleep};

use crate::support::*;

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
    for seconds in [0.0, -1.0] {
        assert_refused::<Timeout>(&[(json!({"service_timeout": seconds}), "above 0")]);
    }
}
