//! Every middleware against every kind of body, for `GET` and `HEAD`.

mod auth;
mod common_logger;
mod conditional_get;
mod config;
mod content_length;
mod content_type;
mod deflater;
mod etag;
mod events;
mod limits;
mod lint;
mod lock;
mod method_override;
mod null_logger;
mod recursive;
mod rescue;
mod rewindable_input;
mod runtime;
mod sendfile;
mod show_exceptions;
mod show_status;
mod r#static;
mod tempfile_reaper;
mod trusted_proxies;
mod try_static;

use std::io;

use futures_util::stream;

use crate::support::*;

const TEXT: &str = "data: 1\n\n";

fn stacks(app: &BoxApp, site: &Site) -> Vec<(&'static str, BoxApp)> {
    let quiet = || Log::new(io::sink());
    macro_rules! each {
        ($($middleware:expr),* $(,)?) => {{
            let all = Builder::new().boxed()$(.with($middleware).boxed())*.run(app.clone());
            vec![$((stringify!($middleware), $middleware.wrap(app.clone()).boxed()),)* ("all", all)]
        }};
    }
    let mut stacks = each![
        ContentLength::new(),
        CommonLogger::new().log(quiet()),
        ShowExceptions::new(),
        Lint::new(),
        TempfileReaper::new(),
        TrustedProxies::new(["loopback"]).unwrap(),
        rack::auth::Basic::users([("a", "b")]),
        Limits::new(),
        RewindableInput::new(),
        MethodOverride::new(),
        Events::new().handler(quiet()),
        NullLogger::new(),
        Runtime::new(),
        Config::new(|env| env.set_var("a", "b")),
        Head::new(),
        Deflater::new(),
        ConditionalGet::new(),
        ETag::new(),
        Sendfile::new().variation("x-accel-redirect").mapping("/elsewhere", "/internal"),
        Static::new().root(site.root()).urls(["/"]).cascade(true).gzip(true),
        TryStatic::new(Static::new().root(site.root()).urls(["/"]), [".html"]),
        ShowStatus::new(),
        ContentType::default(),
        Lock::new(),
    ];
    stacks.push(("Recursive", Recursive::new(app.clone()).boxed()));
    stacks.push(("Cascade", Cascade::new().app(Files::new(site.root())).app(app.clone()).boxed()));
    stacks
}

#[tokio::test]
async fn every_middleware_passes_every_kind_of_body() {
    let (site, streams) = (Site::with(&[]), Streams::default());
    let (file, made) = (site.write("body", TEXT), streams.clone());
    let app = app_fn(async move |env| {
        let broken = [Ok(TEXT.into()), Err(Error::internal("broken"))];
        Ok::<_, Error>(ok(match env.path_info() {
            "/empty" => Body::empty(),
            "/memory" => TEXT.into(),
            "/file" => Body::file(&file).await?,
            "/endless" => made.body(endless(TEXT)),
            _ => made.body(stream::iter(broken)),
        }))
    });
    for (name, stack) in stacks(&app.boxed(), &site) {
        let client = MockRequest::new(stack);
        for path in ["/empty", "/memory", "/file", "/endless", "/failing"] {
            for coding in ["identity", "gzip"] {
                let case = format!("{name}, {path}, {coding}");
                let ask = |method: &str| {
                    let request = client.request(method, path).header("accept-encoding", coding);
                    soon(request.header("authorization", "Basic YTpi").stream())
                };
                let head = soon(ask("HEAD").await.read()).await;
                assert_eq!((head.status().as_u16(), head.text()), (200, ""), "{case}");
                assert!(head.error().is_none(), "{case}");

                let mut got = ask("GET").await;
                assert_eq!(got.status(), 200, "{case}");
                for header in ["content-encoding", "content-type", "etag", "vary"] {
                    assert_eq!(head.header(header), got.header(header), "{case}");
                }
                let coding = got.header("content-encoding").map(String::from);
                if path == "/endless" {
                    let chunk = soon(got.chunk()).await.unwrap().unwrap();
                    assert_eq!(decode(coding.as_deref(), &chunk).0, TEXT.as_bytes(), "{case}");
                    let (made, released) = streams.made_and_released();
                    assert_eq!(made, released + 1, "{case}");
                    drop(got);
                } else {
                    let got = soon(got.read()).await;
                    let (text, complete) = decode(coding.as_deref(), got.body());
                    assert_eq!(text, if path == "/empty" { "" } else { TEXT }.as_bytes(), "{case}");
                    assert_eq!(got.error().is_some(), path == "/failing", "{case}");
                    assert_eq!(complete, path != "/failing" || coding.is_none(), "{case}");
                    for length in [&head, &got].iter().filter_map(|it| it.header("content-length"))
                    {
                        assert_eq!(length, got.body().len().to_string(), "{case}");
                    }
                }
                let (made, released) = streams.made_and_released();
                assert_eq!(made, released, "{case}");
            }
        }
    }
}

#[tokio::test]
async fn a_replaced_body_is_released_once_and_at_once() {
    let streams = Streams::default();
    let with_status = |status: u16| {
        let streams = streams.clone();
        app_fn(async move |env| {
            env.set_var("rack.showstatus.detail", "why");
            (status, [("etag", "\"a\"")], streams.body(endless(TEXT)))
        })
    };
    let cases = [
        ("GET", 304, ConditionalGet::new().wrap(with_status(200)).boxed()),
        ("HEAD", 200, Head::new().wrap(with_status(200)).boxed()),
        ("GET", 406, Deflater::new().wrap(with_status(200)).boxed()),
        ("GET", 500, ShowStatus::new().wrap(with_status(500)).boxed()),
        ("GET", 201, Cascade::new().app(with_status(404)).app(fixed(201, &[], "")).boxed()),
    ];
    for (done, (method, status, stack)) in cases.into_iter().enumerate() {
        let request = http::Request::builder().method(method).header("if-none-match", "\"a\"");
        let mut env = Env::from(request.header("accept-encoding", "*;q=0").body("").unwrap());
        let response = stack.call(&mut env).await;
        assert_eq!(response.0, status);
        assert_eq!(streams.made_and_released(), (done + 1, done + 1), "{status}");
    }
}
