//! What Lint lets through, a breach of every rule, and the page that lists the rules.

use std::collections::BTreeSet;
use std::pin::Pin;
use std::task::{Context, Poll};

use http_body_util::BodyExt;
use rack::handler::Connection;
use rack::http::{Request, Version};
use rack::http_body::{Frame, SizeHint};
use rack::mock::RequestBuilder;

use crate::support::*;

/// A client of an app that always gives this answer.
fn scripted<const N: usize>(
    status: u16,
    headers: [(&str, &str); N],
    body: fn() -> Body,
) -> MockRequest {
    let status = StatusCode::from_u16(status).unwrap();
    let headers: HeaderMap = headers.into_headers().unwrap();
    MockRequest::new(app_fn(async move |_| (status, headers.clone(), body())))
}

#[tokio::test]
async fn every_form_of_request_passes() {
    let inner = || Lint::new().wrap(hello);
    let client =
        MockRequest::new(Builder::new().map("/app", inner()).map("/", inner()).run(inner()));
    let targets = ["/", "//", "/app", "/app/", "/app//x", "/a:80", "/*", "/%23?%", "/a#b", "/é"];
    let urls = ["http://example.org", "https://[::1]:8443/app?x", "HTTP://EXAMPLE.ORG/"];
    let hosts = ["", ":80", "a_b", "a.", "a:", "[::ffff:1.2.3.4]:1", "%41", "xn--caf-dma.test"];
    let requests = (targets.into_iter().chain(urls).map(|target| client.get(target)))
        .chain(hosts.map(|host| client.get("/").header("host", host)))
        .chain([
            client.options("*"),
            client.options("http://example.org"),
            client.request("CONNECT", "example.org:443"),
            client.request("CONNECT", "[::1]:443").version(Version::HTTP_2),
            client.request("PROPFIND", "/").header("content-length", "000"),
            client.head("/"),
            client.get("/").version(Version::HTTP_10),
        ]);
    for request in requests {
        let described = format!("{request:?}");
        let response = request.send().await;
        assert_eq!(response.status(), 200, "{described}: {:?}", response.error());
    }
    let mut without_host = Env::from(Request::new(""));
    assert_eq!(inner().call(&mut without_host).await.0, 200);
}

#[tokio::test]
async fn every_form_of_response_passes() {
    let length = [("content-length", "2")];
    for (status, request) in [
        (200, scripted(200, length, Body::empty).head("/")),
        (200, scripted(200, length, Body::omitted).head("/")),
        (200, scripted(200, length, || "ab".into()).head("/")),
        (200, scripted(200, length, || chunks(["a", "", "b"])).get("/")),
        (304, scripted(304, [("etag", "\"a\"")], Body::empty).get("/")),
        (799, scripted(799, [("x-status", "odd")], Body::empty).get("/")),
        (101, scripted(101, [("upgrade", "b")], Body::empty).get("/").header("upgrade", "a, B")),
    ] {
        let response = request.send().await;
        assert!(response.error().is_none(), "{:?}", response.error());
        assert_eq!(response.status(), status);
    }
}

#[tokio::test]
async fn a_body_keeps_its_kind_size_and_trailers() {
    async fn body_of(path: &str) -> Body {
        let app = app_fn(async |env| {
            let body = match env.path_info() {
                "/bytes" => "abc".into(),
                "/file" => Body::file("Cargo.toml").await.unwrap(),
                _ => Body::new(
                    Body::from("abc")
                        .with_trailers(async { Some([("x-sum", "6")].into_headers()) }),
                ),
            };
            (200, HeaderMap::new(), body)
        });
        Lint::new().call(&mut Request::get(path).body("").unwrap().into(), &app).await.2
    }
    assert_eq!(body_of("/bytes").await.as_bytes().unwrap(), "abc");
    assert!(matches!(body_of("/file").await.kind(), BodyKind::File { .. }));
    let stream = body_of("/stream").await;
    assert!(matches!(stream.kind(), BodyKind::Stream));
    assert_eq!(stream.size(), Some(3));
    assert_eq!(stream.collect().await.unwrap().trailers().unwrap()["x-sum"], "6");
}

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
        ("status-final", scripted(100, [], empty)),
        ("status-final", scripted(103, [], empty)),
        ("header-reserved", scripted(200, [("Status", "200")], empty)),
        ("header-reserved", scripted(200, [("rack.hijack", "1")], empty)),
        ("content-type-status", scripted(204, [("content-type", "text/plain")], empty)),
        ("content-type-status", scripted(304, [("content-type", "text/plain")], empty)),
        ("content-length-status", scripted(204, [length("0")], empty)),
        ("content-length-status", scripted(101, [length("0")], empty)),
        ("content-length-number", scripted(200, [length("+0")], empty)),
        ("content-length-number", scripted(200, [length("0"), length("0")], empty)),
        ("content-length-size", scripted(200, [length("1")], empty)),
        ("content-length-size", scripted(200, [length("1")], || "é".into())),
        ("upgrade-protocol", scripted(101, [], empty)),
        ("upgrade-protocol", scripted(101, [("upgrade", "echo, other")], empty)),
        ("stream-overrun", scripted(200, [length("3")], || chunks(["abc", "d"]))),
        ("stream-overrun", scripted(200, [], || Body::new(Misstated(2, Some("abc".into()))))),
        ("stream-shortfall", scripted(200, [length("3")], || chunks(["a", "b"]))),
        ("stream-shortfall", scripted(200, [], || Body::new(Misstated(4, Some("abc".into()))))),
    ] {
        broken.by_request(rule, client.get("/").header("upgrade", "echo")).await;
    }
    let head = scripted(200, [length("1")], || "ab".into()).head("/");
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
