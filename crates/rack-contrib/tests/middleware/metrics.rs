use std::future::pending;

use futures_util::FutureExt;
use rack_contrib::Metrics;

use crate::support::*;

async fn app(env: &mut Env) -> (u16, &'static str) {
    match env.path_info() {
        "/stuck" => pending().await,
        path => (if path.starts_with("/users/") { 200 } else { 404 }, ""),
    }
}

#[tokio::test]
async fn counts_requests_by_route_method_and_status() {
    let client = around(Metrics::new().route("/users/:id").route("/\"quoted\""), app);
    for path in ["/users/1", "/users/2", "/missing", "/%22quoted%22"] {
        client.get(path).send().await;
    }
    assert!(client.get("/stuck").send().now_or_never().is_none());
    let unread = client.post("/users/1").stream().await;

    let response = client.get("/metrics").send().await;
    assert_eq!(response.header("content-type"), Some("text/plain; version=0.0.4; charset=utf-8"));
    let page = response.text();
    for line in [
        r#"requests_total{code="200",method="GET",route="/users/:id"} 2"#,
        r#"requests_total{code="404",method="GET",route="other"} 1"#,
        r#"requests_total{code="404",method="GET",route="/\"quoted\""} 1"#,
        r#"requests_total{code="499",method="GET",route="other"} 1"#,
        r#"request_duration_seconds_bucket{method="GET",route="/users/:id",le="10"} 2"#,
        r#"request_duration_seconds_bucket{method="GET",route="/users/:id",le="+Inf"} 2"#,
        r#"request_duration_seconds_count{method="GET",route="other"} 2"#,
        "requests_in_flight 1",
    ] {
        assert!(page.contains(&format!("\nhttp_server_{line}\n")), "no {line} in\n{page}");
    }
    drop(unread);
}

#[tokio::test]
async fn clients_cannot_add_series() {
    let client = around(Metrics::new(), hello);
    let mut sizes = Vec::new();
    for number in 0..20 {
        let method: Method = format!("M{number}").parse().unwrap();
        client.request(method, format!("/{number}")).send().await;
        sizes.push(client.get("/metrics").send().await.text().lines().count());
    }
    assert!(sizes.iter().all(|&size| size == sizes[0]), "{sizes:?}");
}

#[tokio::test]
async fn the_figures_are_private_by_default() {
    for (metrics, ip, served) in [
        (Metrics::new(), "10.1.2.3", true),
        (Metrics::new(), "203.0.113.9", false),
        (Metrics::new(), "2001:db8::1", false),
        (Metrics::new().public(true), "203.0.113.9", true),
    ] {
        let client = around(metrics, hello);
        let response = client.get("/metrics").header("x-forwarded-for", ip).send().await;
        assert_eq!(response.text() != "hello", served, "{ip}");
    }
}

#[tokio::test]
async fn a_router_s_pattern_is_the_route_unless_one_is_listed() {
    let routes = Router::new().get("/notes/:id", hello).get("/users/:id", hello);
    let client =
        around(Metrics::new().route("/api/users/*"), Builder::new().map("/api", routes).build());
    for path in ["/api/notes/1", "//%61pi/notes/2", "/api/users/1", "/api/missing"] {
        client.get(format!("http://site.test{path}")).send().await;
    }
    let response = client.get("/metrics").send().await;
    for line in
        [r#"route="/api/notes/:id"} 2"#, r#"route="/api/users/*"} 1"#, r#"route="other"} 1"#]
    {
        assert!(response.text().contains(line), "no {line} in\n{}", response.text());
    }
}
