use rack_contrib::{Cors, CorsRule};

use crate::support::*;

const APP: &str = "https://app.example";

async fn allowed_origin(client: &MockRequest, path: &str, origin: &str) -> Option<String> {
    let response = client.get(path).header("origin", origin).send().await;
    assert_eq!(response.text(), "hello");
    response.header("access-control-allow-origin").map(String::from)
}

async fn preflight(client: &MockRequest, origin: &str, method: &str, names: &str) -> MockResponse {
    let request = client.options("/").header("origin", origin);
    let request = request.header("access-control-request-method", method);
    request.header("access-control-request-headers", names).send().await
}

#[tokio::test]
async fn shares_only_with_the_listed_origins() {
    let origins = json!(["HTTPS://App.example:443", "localhost:3000", {"regexp": r"https://\w+\.shop\.example"}]);
    let client = around(configured::<Cors>(json!({"origins": origins})), hello);
    for origin in [APP, "http://localhost:3000", "https://localhost:3000", "https://a.shop.example"]
    {
        assert_eq!(allowed_origin(&client, "/", origin).await.as_deref(), Some(origin));
    }
    for origin in [
        "http://app.example",
        "https://app.example:8443",
        "https://app.example.other.example",
        "https://a.shop.example.other.example",
        "null",
        "",
    ] {
        assert_eq!(allowed_origin(&client, "/", origin).await, None, "{origin}");
    }
}

#[tokio::test]
async fn the_first_rule_for_the_path_and_origin_applies() {
    let rules = [
        CorsRule::new([APP]).resource("/api/*"),
        CorsRule::new(["*"]).resource("/api/users/:id/avatar"),
        CorsRule::new(["*"]).resource("*.woff2"),
    ];
    let client = around(Cors::new(rules).unwrap(), hello);
    for (path, origin, expected) in [
        ("/api", APP, Some(APP)),
        ("/%61pi/users", APP, Some(APP)),
        ("/apiary", APP, None),
        ("/api/..%2fprivate", APP, None),
        ("/api/users/7/avatar", APP, Some(APP)),
        ("/api/users/7/avatar", "https://other.example", Some("*")),
        ("/api/users/7/8/avatar", "https://other.example", None),
        ("/fonts/a.woff2", APP, Some("*")),
        ("/fonts/axwoff2", APP, None),
    ] {
        assert_eq!(allowed_origin(&client, path, origin).await.as_deref(), expected, "{path}");
    }
}

#[tokio::test]
async fn answers_preflights() {
    let rule = CorsRule::new([APP]).methods(["get", "put"]).headers(["X-Token"]).credentials(true);
    let client = around(Cors::new([rule]).unwrap(), hello);

    let granted = preflight(&client, APP, "PUT", "content-type, X-TOKEN").await;
    assert_eq!((granted.status().as_u16(), granted.text()), (200, ""));
    for (name, value) in [
        ("origin", APP),
        ("methods", "GET, PUT"),
        ("headers", "content-type, X-TOKEN"),
        ("credentials", "true"),
    ] {
        assert_eq!(granted.header(format!("access-control-allow-{name}")), Some(value));
    }
    assert_eq!(granted.header("access-control-max-age"), Some("7200"));

    for (origin, method, names, reason) in [
        ("https://other.example", "PUT", "", "`origins`"),
        (APP, "DELETE", "", "`methods`"),
        (APP, "PUT", "x-token,x-other", "\"x-other\""),
    ] {
        let refused = preflight(&client, origin, method, names).await;
        assert_eq!(refused.status(), 403);
        assert_eq!(refused.header("access-control-allow-origin"), None);
        assert!(refused.text().contains(reason), "{}", refused.text());
    }
    assert_eq!(client.options("/").header("origin", APP).send().await.text(), "hello");
}

#[tokio::test]
async fn varies_on_origin_even_without_one() {
    let app = app_fn(async |_| (200, [("vary", "accept")], ""));
    let response = around(Cors::new([CorsRule::new([APP])]).unwrap(), app).get("/").send().await;
    assert_eq!(response.header("vary").unwrap().to_lowercase(), "accept, origin");
}

#[tokio::test]
async fn failures_are_shared_too() {
    async fn fail(_: &mut Env) -> Error {
        Error::internal("broken")
    }
    let client = around(Cors::new([CorsRule::new([APP]).expose(["ETag"])]).unwrap(), fail);
    let response = client.get("/").header("origin", APP).send().await;
    assert_eq!(response.status(), 500);
    assert_eq!(response.header("access-control-allow-origin"), Some(APP));
    assert_eq!(response.header("access-control-expose-headers"), Some("etag"));
}

#[test]
fn refuses_contradictions_and_typos() {
    assert_refused::<Cors>(&[
        (json!({}), "expected `origins`"),
        (json!({"origins": "*", "credentials": true}), "every site"),
        (json!({"origins": [APP, "null"], "credentials": true}), "every site"),
        (json!({"origins": {"regexp": "https://.*"}, "credentials": true}), "every site"),
        (json!({"origins": APP, "credentials": true, "expose": "*"}), "name the headers"),
        (json!({"origins": "https://app.example/a"}), "no path"),
        (json!({"origins": "https://*.example"}), "regexp"),
        (json!({"origins": {"regexp": "a)|(b"}}), "regex parse error"),
        (json!({"origins": APP, "methods": "get, put"}), "not one name"),
        (json!({"origins": APP, "resource": "api"}), "expected a path"),
    ]);
}

#[test]
fn refuses_credentials_for_regexps_that_let_any_site_in() {
    for regexp in [
        r".*",
        r"http://.*",
        r"https://.*\.com",
        r"https?://[^/]+",
        r"https://.*example\.com",
        r"https://.*\bexample\.com",
        r"https://\w+.example\.com",
        r"https://example\.com.*",
        r"https://example-[a-z]+\.io",
        r"https://www\.[a-z]{3,20}\.co\.uk",
        r"\Ahttps://(app\.example|\w+)\.de\z",
        r"(?i)HTTPS://[A-Z]+\.NET",
        r"https://\p{L}+\.org",
        r"http://localhost.*",
        r"http://.+:3000",
        r"http://192\.168\..*",
        r"http://(\d+\.){3}\d+",
        r"[a-z]{4}",
    ] {
        let rule = CorsRule::new([APP]).origins_matching(r"https://\w+\.app\.example");
        let rule = rule.origins_matching(regexp);
        Cors::new([rule.clone()]).expect(regexp);
        let refusal = Cors::new([rule.credentials(true)]).expect_err(regexp).to_string();
        assert!(refusal.contains("every site"), "{regexp}: {refusal}");
    }
}

#[tokio::test]
async fn grants_credentials_to_regexps_that_name_their_hosts() {
    for (regexp, origin) in [
        (r"https://.*\.example\.com", "https://a.b.example.com"),
        (r"https?://(.+\.)?example\.co\.uk(:\d+)?", "http://example.co.uk:81"),
        (r".*\.example\.(com|de)", "https://a.example.de"),
        (r"https://.*(^|\.)example\.com", "https://a.example.com"),
        (r"https://app.example.com", "https://app.example.com"),
        (r"https://.*\.example.com", "https://a.example.com"),
        (r"https://pr-\d+--[\w-]+\.example\.app", "https://pr-1--a.example.app"),
        (r"https://shop[1-3]\.com", "https://shop2.com"),
        (r"https://\w+\.qzx\.com", "https://a.qzx.com"),
        (r"(?xi) https:// \pL+ \.EXAMPLE\.org # all of ours", "https://a.example.org"),
        (r"http://localhost:\d+", "http://localhost:3000"),
        (r"http://localhost:.*", "http://localhost:3000"),
        (r"http://\w+:3000", "http://laptop:3000"),
        (r"https?://.*\.(localhost|test|local|internal)", "http://shop.test"),
        (r"http://192\.168\.\d+\.\d+(:\d+)?", "http://192.168.0.2"),
        (r"chrome-extension://.*", "chrome-extension://abc"),
    ] {
        let rule = CorsRule::new([APP]).origins_matching(regexp).credentials(true);
        let client = around(Cors::new([rule]).expect(regexp), hello);
        assert_eq!(allowed_origin(&client, "/", origin).await.as_deref(), Some(origin));
        assert_eq!(allowed_origin(&client, "/", "https://other.com").await, None, "{regexp}");
    }
}
