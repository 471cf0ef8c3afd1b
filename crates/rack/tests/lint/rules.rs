//! A breach of every rule, and the page that lists the rules.

use std::collections::BTreeSet;
use std::pin::Pin;
use std::task::{Context, Poll};

use rack::handler::Connection;
use rack::http::Request;
use rack::http_body::{self, Frame, SizeHint};
use rack::mock::{MockRequest, RequestBuilder};
use rack::{
    App, Body, Bytes, Env, Error, HeaderMap, HeaderValue, IntoHeaders, Lint, LintError, Method,
    Middleware, app_fn,
};

use crate::{answering, chunks, hello};

/// The rules that have been broken so far.
#[derive(Default)]
struct Broken(BTreeSet<&'static str>);

impl Broken {
    fn note(&mut self, rule: &'static str, error: Option<&Error>) {
        let found = error.and_then(Error::downcast_ref::<LintError>).map(LintError::rule);
        assert_eq!(found, Some(rule), "{error:?}");
        assert!(error.unwrap().to_string().contains(rule));
        self.0.insert(rule);
    }

    async fn by_call(&mut self, rule: &'static str, mut env: Env, app: impl App) {
        assert_eq!(Lint::new().call(&mut env, &app).await.0, 500, "{rule}");
        self.note(rule, env.take_error().as_ref());
    }

    async fn by_env(&mut self, rule: &'static str, change: fn(&mut Env)) {
        let mut env = env_on(Connection::new());
        change(&mut env);
        self.by_call(rule, env, hello).await;
    }

    async fn by_request(&mut self, rule: &'static str, request: RequestBuilder) {
        let response = request.send().await;
        assert_eq!(response.status(), if rule.starts_with("stream") { 200 } else { 500 }, "{rule}");
        assert!(response.early_hints().is_empty());
        self.note(rule, response.error());
    }
}

fn env_on(connection: Connection) -> Env {
    Env::new(Request::new(Body::empty()), connection.into())
}

fn add(env: &mut Env, name: &'static str, value: &'static str) {
    env.headers_mut().append(name, HeaderValue::from_static(value));
}

/// Claims a size, and yields three bytes.
struct Misstated(u64, Option<Bytes>);

impl http_body::Body for Misstated {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<rack::Result<Frame<Bytes>>>> {
        Poll::Ready(self.1.take().map(|data| Ok(Frame::data(data))))
    }

    fn is_end_stream(&self) -> bool {
        self.1.is_none()
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.0)
    }
}

async fn break_the_env(broken: &mut Broken) {
    type Change = fn(&mut Env);
    let changes: [(_, Change); 15] = [
        ("script-name-start", |env| env.set_script_name("app")),
        ("script-name-end", |env| env.set_script_name("/")),
        ("script-name-end", |env| env.set_script_name("/app/")),
        ("path-empty", |env| env.set_path_info("")),
        ("path-asterisk", |env| env.set_path_info("*")),
        ("path-start", |env| env.set_path_info("page")),
        ("path-start", |env| env.set_path_info("example.org:443")),
        ("path-start", |env| {
            env.set_method(Method::CONNECT);
            env.set_path_info("http://example.org/");
        }),
        ("path-fragment", |env| env.set_path_info("/page#top")),
        ("host", |env| add(env, "host", "a b")),
        ("host", |env| ["a", "b"].into_iter().for_each(|host| add(env, "host", host))),
        ("request-length", |env| add(env, "content-length", "+1")),
        ("request-length", |env| add(env, "content-length", "")),
        ("content-vars", |env| env.set_var("HTTP_CONTENT_TYPE", "text/plain")),
        ("content-vars", |env| env.set_var("HTTP_CONTENT_LENGTH", "1")),
    ];
    for (rule, change) in changes {
        broken.by_env(rule, change).await;
    }
    for name in ["", "::1", "example.org:80"] {
        broken.by_call("server-name", env_on(Connection::new().server(name, 80)), hello).await;
    }
    broken.by_request("url-scheme", MockRequest::new(hello).get("/").scheme("ftp")).await;
}

async fn break_the_response(broken: &mut Broken) {
    let (empty, length) = (Body::empty, |value| ("content-length", value));
    for (rule, client) in [
        ("status-final", answering(100, [], empty)),
        ("status-final", answering(103, [], empty)),
        ("header-reserved", answering(200, [("Status", "200")], empty)),
        ("header-reserved", answering(200, [("rack.hijack", "1")], empty)),
        ("content-type-status", answering(204, [("content-type", "text/plain")], empty)),
        ("content-type-status", answering(304, [("content-type", "text/plain")], empty)),
        ("content-length-status", answering(204, [length("0")], empty)),
        ("content-length-status", answering(101, [length("0")], empty)),
        ("content-length-number", answering(200, [length("+0")], empty)),
        ("content-length-number", answering(200, [length("0"), length("0")], empty)),
        ("content-length-size", answering(200, [length("1")], empty)),
        ("content-length-size", answering(200, [length("1")], || "é".into())),
        ("upgrade-protocol", answering(101, [], empty)),
        ("upgrade-protocol", answering(101, [("upgrade", "echo, other")], empty)),
        ("stream-overrun", answering(200, [length("3")], || chunks(["abc", "d"]))),
        ("stream-overrun", answering(200, [], || Body::new(Misstated(2, Some("abc".into()))))),
        ("stream-shortfall", answering(200, [length("3")], || chunks(["a", "b"]))),
        ("stream-shortfall", answering(200, [], || Body::new(Misstated(4, Some("abc".into()))))),
    ] {
        broken.by_request(rule, client.get("/").header("upgrade", "echo")).await;
    }
    let head = answering(200, [length("1")], || "ab".into()).head("/");
    broken.by_request("content-length-size", head).await;

    let switch = app_fn(async |_| (101, [("upgrade", "echo")], ""));
    broken.by_call("upgrade-offered", env_on(Connection::new()), switch).await;

    let hint = app_fn(async |env| {
        env.early_hints(&[("content-length", "0")].into_headers()?);
        rack::Result::<_>::Ok("hello")
    });
    broken.by_request("early-hints", MockRequest::new(hint).get("/")).await;

    let unlinked = app_fn(async |_| {
        let file = tempfile::NamedTempFile::new()?;
        rack::Result::<_>::Ok((200, HeaderMap::new(), Body::file(file.path()).await?))
    });
    broken.by_request("file-path", MockRequest::new(unlinked).get("/")).await;
}

#[tokio::test]
async fn every_rule_can_be_broken() {
    let mut broken = Broken::default();
    break_the_env(&mut broken).await;
    break_the_response(&mut broken).await;
    assert_eq!(broken.0, Lint::rules().map(|(name, _)| name).collect());
    assert_eq!(broken.0.len(), Lint::rules().count(), "two rules share a name");
}

#[test]
fn the_specification_has_the_rules_word_for_word() {
    let page = std::fs::read_to_string("../../docs/spec.md").unwrap();
    let tables = page.split("| rule | it holds that |").skip(1);
    let rows = tables.flat_map(|table| table.lines().skip(2).take_while(|row| !row.is_empty()));
    let rules = Lint::rules().map(|(name, text)| format!("| `{name}` | {text} |"));
    assert_eq!(BTreeSet::from_iter(rows.map(String::from)), rules.collect());
}
