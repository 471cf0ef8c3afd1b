//! ContentType, Runtime, Config, NullLogger, ShowStatus and the lobster.

use rack::mock::MockRequest;
use rack::*;

use crate::support::*;

#[tokio::test]
async fn content_type_fills_in_only_where_there_can_be_a_body() {
    let cases = [
        (fixed(200, &[], "a"), Some("text/html")),
        (fixed(200, &[("content-type", "a/b")], "a"), Some("a/b")),
        (fixed(204, &[], ""), None),
        (fixed(304, &[], ""), None),
    ];
    for (app, expected) in cases {
        let response = get(&client(ContentType::default(), app), "/", &[]).await;
        assert_eq!(response.header("content-type"), expected);
    }
}

#[tokio::test]
async fn runtime_times_the_app_and_keeps_a_header_that_is_set() {
    let app = app_fn(async |_| {
        tokio::time::sleep(std::time::Duration::from_millis(5)).await;
        (200, [("x-runtime", "mine")], "")
    });
    let response =
        get(&client(Runtime::new(), Runtime::new().name("App").wrap(app)), "/", &[]).await;
    assert_eq!(response.header("x-runtime"), Some("mine"));
    assert!(response.header("x-runtime-app").unwrap().parse::<f64>().unwrap() >= 0.005);
}

#[tokio::test]
async fn config_runs_before_the_app() {
    let app = app_fn(async |env| env.var("a").unwrap_or_default().into_owned());
    assert_eq!(
        get(&client(Config::new(|env| env.set_var("a", "b")), app), "/", &[]).await.text(),
        "b"
    );
}

#[tokio::test]
async fn null_logger_silences_the_logger_but_not_the_error_stream() {
    async fn talkative(env: &mut Env) -> &'static str {
        env.logger().line("chat");
        env.errors().line("trouble");
        ""
    }
    assert_eq!(get(&MockRequest::new(talkative), "/", &[]).await.errors(), "chat\ntrouble\n");
    assert_eq!(get(&client(NullLogger::new(), talkative), "/", &[]).await.errors(), "trouble\n");
}

#[tokio::test]
async fn show_status_fills_only_empty_errors() {
    let shown = async |app| get(&client(ShowStatus::new(), app), "/it's", &[]).await;
    let page =
        shown(fixed(401, &[("www-authenticate", "Basic"), ("content-length", "0")], "")).await;
    assert!(page.text().contains("Unauthorized") && page.text().contains("/it&#39;s"));
    assert_eq!((page.status().as_u16(), page.header("www-authenticate")), (401, Some("Basic")));
    assert_eq!(shown(fixed(404, &[], "mine")).await.text(), "mine");
    assert_eq!(shown(fixed(200, &[], "")).await.text(), "");
    let detail = Config::new(|env| env.set_var("rack.showstatus.detail", "<script>"));
    assert!(
        shown(detail.wrap(fixed(200, &[], "a")).boxed()).await.text().contains("&lt;script&gt;")
    );
}

#[tokio::test]
async fn the_lobster_flips_and_crashes() {
    let client = MockRequest::new(Lobster::new());
    let page = async |path| get(&client, path, &[]).await.text().to_owned();
    assert!(page("/").await.contains("==&gt;") && page("/?flip=left").await.contains("&lt;=="));
    assert_eq!(page("/").await, page("/?flip=right").await);
    let crashed = get(&client, "/?flip=crash", &[]).await;
    assert_eq!(crashed.status(), 500);
    assert_eq!(crashed.error().unwrap().to_string(), "Lobster crashed");
}
