//! The error page, and its plain twin.

use std::io;

use futures_util::stream;
use http_body_util::BodyExt;
use rack::mock::{MockRequest, RequestBuilder};
use rack::{Body, Builder, Env, Error, Lint, Next, Response, Result, ShowExceptions, StatusCode};

async fn app(env: &mut Env) -> Result<Response> {
    env.set_var("DATABASE_URL", ["postgres://app", "hunter2@db/app"].join(":"));
    match env.path_info() {
        "/panic" => panic!("out of <claws>"),
        "/refuse" => Err(Error::bad_request("refused")),
        "/own" => Ok(env.respond((500, "our own page"))),
        "/lint" => Ok(env.respond((204, "text"))),
        "/quote" => Err(Error::internal(format!("\x1b[2J{}", env.query()?.text("q").unwrap()))),
        "/read" => Err(Error::internal(format!("{} fields", env.form().await?.len()))),
        _ => {
            let cause = Error::from(io::Error::other("disk full")); // the line that fails
            Err(cause.context("cannot save").with_status(StatusCode::SERVICE_UNAVAILABLE))
        }
    }
}

async fn decorate(env: &mut Env, next: Next<'_>) -> Response {
    assert_ne!(env.path_info(), "/layer", "a layer gave up");
    let (status, mut headers, body) = next.call(env).await;
    headers.insert("x-request-id", 7.into());
    headers.insert("content-length", body.size().unwrap().into());
    headers.insert("content-encoding", "gzip".try_into().unwrap());
    (status, headers, body)
}

fn client() -> MockRequest {
    let stack = Builder::new().with(ShowExceptions::new()).with(decorate).with(Lint::new());
    MockRequest::new(stack.run(app))
}

async fn page(request: RequestBuilder) -> String {
    let response = request.header("accept", "text/html,*/*;q=0.8").send().await;
    assert_eq!(response.header("content-type"), Some("text/html; charset=utf-8"));
    response.text().into()
}

#[track_caller]
fn assert_holds(report: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(report.contains(part), "no {part:?} in {report}"));
}

/// The line of source that a page points at.
fn marked(page: &str) -> &str {
    page.split("<mark ").nth(1).unwrap().lines().next().unwrap()
}

#[tokio::test]
async fn a_browser_sees_causes_source_backtrace_and_request() {
    let request = client().post("/save?a[b][]=1").header("x-note", "noted");
    let page = page(request.form(&[("title", "Dune")])).await;
    assert_holds(&page, &["503 Service", "<h1>cannot save", "</span> disk full", "Backtrace"]);
    assert_holds(&page, &["a[b][]<dd>1", "title<dd>Dune", "x-note<dd>noted", "PATH_INFO<dd>/save"]);
    assert_holds(&page, &["app</code> <code class=place>", "decorate</code> <code class=place>"]);
    assert!(marked(&page).ends_with("// the line that fails"));
}

#[tokio::test]
async fn panics_show_where_they_happened() {
    for (path, message, source) in
        [("/panic", "out of &lt;claws&gt;", "panic!("), ("/layer", "a layer gave up", "assert_ne!")]
    {
        let page = page(client().get(path)).await;
        assert_holds(page.split("<main>").next().unwrap(), &[message]);
        assert_holds(marked(&page), &[source]);
    }
}

#[tokio::test]
async fn other_clients_get_text_with_the_status_and_headers_kept() {
    for accept in ["", "*/*", "application/json", "text/html;q=0.0, */*"] {
        let response = client().get("/").header("accept", accept).send().await;
        assert_eq!(response.status(), 503);
        assert_eq!(response.header("content-type"), Some("text/plain; charset=utf-8"));
        assert_eq!(response.header("x-request-id"), Some("7"));
        assert_eq!(response.header("content-encoding"), None);
        assert!(response.text().starts_with("cannot save\ncaused by: disk full\n    at "));
        assert_holds(response.text(), &["app\n    at ", "in libraries)\n", "decorate\n    at "]);
        assert_eq!(response.errors().matches("disk full").count(), 1);
    }
    let lint = client().get("/lint").send().await;
    assert!(lint.text().starts_with("a 204 response has a content-type header"));
}

#[tokio::test]
async fn answers_that_are_no_server_errors_pass() {
    assert_eq!(client().get("/refuse").send().await.text(), "refused\n");
    assert_eq!(client().get("/own").send().await.text(), "our own page");
}

#[tokio::test]
async fn what_the_client_sent_stays_text() {
    let request = client().post("/quote?q=%3Cxss%3E&%3Cxss%3E=1").header("x-note", "<xss>");
    let request = request.header("cookie", "<xss>=1").file("<xss>", "<xss>", "text/plain", "");
    let page = page(request).await;
    assert!(!page.contains("<xss"), "{page}");
    assert_holds(&page, &["&lt;xss&gt;<dd>&lt;xss&gt; (0 bytes)"]);
    assert!(!client().get("/quote?q=").send().await.text().contains('\x1b'));
}

#[tokio::test]
async fn credentials_are_masked() {
    let query = "api_key=hunter2&p%61ssword=hunter2&code=hunter2&next=%2F%3Ftoken%3Dhunter2\
                 &to=ftp%3A%2F%2Fa%3Ahunter2%40b&page=shown";
    let form = [
        ("user[password]", "a&hunter2"),
        ("secrets[a][]", "hunter2"),
        ("data", r#"{"token":"hunter2=="}"#),
        ("more", r#"{"token":"a&hunter2"}"#),
        ("user[name]", "shown"),
    ];
    let mut request = client().post(format!("/read?{query}")).form(&form);
    for (name, value) in [
        ("authorization", "Bearer hunter2"),
        ("proxy-authorization", "Basic hunter2"),
        ("x-api-key", "hunter2"),
        ("cookie", "theme=hunter2; hunter2"),
        ("referer", "https://a.test/reset?token=hunter2&from=shown"),
    ] {
        request = request.header(name, value);
    }
    let page = page(request).await;
    let (top, rest) = page.split_once("<h2>Source").unwrap();
    // The source of this file, which the page quotes, has the password too.
    let shown = [top, rest.split_once("<h2>Query").unwrap().1].concat();
    assert!(!shown.contains("hunter2"), "{shown}");
    assert_holds(&shown, &["page<dd>shown", "user[name]<dd>shown", "from=shown", "@db/app"]);
}

#[tokio::test(start_paused = true)]
async fn the_page_neither_waits_for_a_body_nor_grows_with_it() {
    let stalled = || Body::stream(stream::pending::<Result<&str>>());
    assert_holds(&page(client().post("/").body(stalled())).await, &["cannot save"]);
    let sized = Body::from("a=1").with_trailers(std::future::pending());
    assert_holds(&page(client().post("/").body(Body::new(sized))).await, &["cannot save"]);

    let fields = format!("big={}{}", "x".repeat(900_000), "&a[]=1".repeat(1000));
    let page = page(client().post("/").body(fields)).await;
    assert_holds(&page, &["big<dd>(900000 bytes)", "And 801 more"]);
}
