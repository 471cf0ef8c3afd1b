//! Tower layers and services in a stack: the layers that people bring, and the env on its way
//! through them.

use std::convert::Infallible;
use std::path::PathBuf;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ::tower::layer::layer_fn;
use ::tower::layer::util::Identity;
use ::tower::limit::ConcurrencyLimitLayer;
use ::tower::util::{BoxCloneSyncService, MapRequestLayer};
use ::tower::{ServiceBuilder, ServiceExt, service_fn};
use futures_util::future::join_all;
use rack::handler::respond;
use rack::http::{Request, Response};
use rack::tower::{AppService, Layer, RequestBody, RequestInfo, ServiceApp};
use tokio::time::{Instant, sleep, timeout};
use tower_http::compression::CompressionLayer;
use tower_http::limit::RequestBodyLimitLayer;
use tower_http::timeout::TimeoutLayer;

use crate::support::*;

const SECOND: Duration = Duration::from_secs(1);

async fn echo(env: &mut Env) -> rack::Result<String> {
    Ok(String::from_utf8(env.read_input(1024).await?.into())?)
}

async fn slow(_: &mut Env) -> &'static str {
    sleep(10 * SECOND).await;
    "done"
}

#[tokio::test]
async fn compression_compresses() {
    let app = Builder::new().layer(CompressionLayer::new()).run(app_fn(async |_| "a".repeat(999)));
    let mut env = env_for("/");
    env.headers_mut().insert("accept-encoding", "gzip".parse().unwrap());
    let Reply { headers, body, .. } = send(&app, env).await;
    assert_eq!(headers["content-encoding"], "gzip");
    let text = std::io::read_to_string(flate2::read::GzDecoder::new(&*body.unwrap())).unwrap();
    assert_eq!(text, "a".repeat(999));

    let (_, _, body) = app.call(&mut env_for("/")).await;
    assert_eq!(body.as_bytes().unwrap(), &text, "bytes that were only wrapped are bytes again");
}

#[tokio::test(start_paused = true)]
async fn timeout_answers_for_a_slow_app() {
    assert_eq!(send(&Builder::new().layer(one_second()).run(slow), env_for("/")).await.status, 504);
}

#[tokio::test(start_paused = true)]
async fn the_concurrency_limit_limits() {
    let counts = Arc::new((AtomicUsize::new(0), AtomicUsize::new(0)));
    let seen = counts.clone();
    let app = Builder::new().layer(ConcurrencyLimitLayer::new(2)).run(app_fn(async move |env| {
        let (now, most) = &*counts;
        most.fetch_max(now.fetch_add(1, SeqCst) + 1, SeqCst);
        let answer = slow(env).await;
        now.fetch_sub(1, SeqCst);
        answer
    }));
    let responses = join_all((0..7).map(|_| send(&app, env_for("/")))).await;
    assert!(responses.iter().all(|reply| reply.body.as_ref().unwrap() == "done"));
    assert_eq!(seen.1.load(SeqCst), 2);
}

#[tokio::test(start_paused = true)]
async fn a_layer_s_error_can_carry_a_status() {
    let shed = ServiceBuilder::new()
        .map_err(|error: BoxError| Error::new(StatusCode::SERVICE_UNAVAILABLE, error))
        .load_shed()
        .concurrency_limit(1);
    let app = Builder::new().layer(shed).run(slow);
    let (mut first, mut second) = (env_for("/"), env_for("/"));
    let (served, shed) = tokio::join!(app.call(&mut first), app.call(&mut second));
    assert_eq!((served.0.as_u16(), shed.0.as_u16()), (200, 503));
    assert_eq!(second.take_error().unwrap().to_string(), "service overloaded");
}

#[tokio::test(start_paused = true)]
async fn a_rate_limit_works_behind_a_buffer() {
    let limit = ServiceBuilder::new().buffer::<Request<RequestBody>>(8).rate_limit(1, SECOND);
    let inner = Builder::new().layer(limit).run(app_fn(async |env| env.script_name().to_owned()));
    let (app, start) = (Builder::new().map("/in", inner).build(), Instant::now());
    let responses = join_all((0..3).map(|_| send(&app, env_for("/in/x")))).await;
    assert!(responses.iter().all(|reply| reply.body.as_ref().unwrap() == "/in"));
    assert!(start.elapsed() >= 2 * SECOND);
}

#[tokio::test]
async fn a_layer_may_change_the_type_of_the_request_s_body() {
    let app = Builder::new().layer(RequestBodyLimitLayer::new(5)).run(echo);
    assert_eq!(send(&app, post("text/plain", chunks(["short"]))).await.body.unwrap(), "short");
    assert_eq!(send(&app, post("text/plain", chunks(["too long"]))).await.status, 413);

    let mut env = post("text/plain", chunks([""]));
    env.set_rewindable_input(|| chunks(["too long"]));
    assert_eq!(app.call(&mut env).await.0, 413);
    assert_eq!(echo(&mut env).await.unwrap(), "too long", "outer layers can still rewind");
}

#[tokio::test]
async fn a_body_left_alone_keeps_its_kind() {
    async fn app(env: &mut Env) -> rack::Result<rack::Response> {
        let body = match env.path() {
            "/file" => Body::file("Cargo.toml").await?,
            _ => chunks(["stream"]),
        };
        Ok((StatusCode::OK, HeaderMap::new(), body))
    }
    let app = Builder::new().layer(ConcurrencyLimitLayer::new(1)).run(app);
    assert!(matches!(app.call(&mut env_for("/file")).await.2.kind(), BodyKind::File { .. }));
    assert!(matches!(app.call(&mut env_for("/")).await.2.kind(), BodyKind::Stream));
}

#[tokio::test]
async fn a_wrapped_body_of_several_frames_arrives_whole() {
    let large = app_fn(async |_| "a".repeat(700_000));
    let app = Builder::new().layer(CompressionLayer::new()).run(large);
    let (_, _, body) = app.call(&mut env_for("/")).await;
    assert_eq!(body.size(), Some(700_000));
    assert_eq!(body.read_all(1 << 20).await.unwrap(), "a".repeat(700_000));
}

type Incoming = Request<RequestBody>;

type Answer = Result<Response<Body>, Infallible>;

/// A tower layer from a function of the request and the inner service.
fn around<F: Future<Output = Answer> + Send + 'static>(
    call: fn(Incoming, AppService) -> F,
) -> impl Layer<AppService, Service = BoxCloneSyncService<Incoming, Response<Body>, Infallible>> {
    layer_fn(move |inner: AppService| {
        BoxCloneSyncService::new(service_fn(move |request| call(request, inner.clone())))
    })
}

fn one_second() -> TimeoutLayer {
    TimeoutLayer::with_status_code(StatusCode::GATEWAY_TIMEOUT, SECOND)
}

/// What finish callbacks saw, and the temporary file that the app made.
#[derive(Clone, Default)]
struct Record(Arc<Mutex<(Vec<String>, PathBuf)>>);

impl Record {
    fn env(&self) -> Env {
        let mut env = env_for("/path?q=1");
        env.extensions_mut().insert(self.clone());
        self.on_finished(&mut env, "outer");
        env
    }

    fn on_finished(&self, env: &mut Env, name: &'static str) {
        let record = self.clone();
        env.on_finished(move |env, finished| {
            let (status, host) = (finished.status().map(u16::from), env.server_name());
            record.0.lock().unwrap().0.push(format!("{name} {host}{} {status:?}", env.path()));
        });
    }

    fn lines(&self) -> Vec<String> {
        self.0.lock().unwrap().0.clone()
    }

    fn file_exists(&self) -> bool {
        self.0.lock().unwrap().1.exists()
    }
}

async fn slow_with_state(env: &mut Env) -> rack::Result<&'static str> {
    let record = env.extensions().get::<Record>().unwrap().clone();
    record.on_finished(env, "inner");
    env.set_remote_user("ann");
    let (file, _) = env.tempfile().await?;
    record.0.lock().unwrap().1 = file.path().into();
    sleep(10 * SECOND).await;
    Ok("done")
}

#[tokio::test(start_paused = true)]
async fn state_lasts_until_the_response_ends_even_after_a_timeout() {
    let plain = Builder::new().layer(Identity::new()).layer(Identity::new());
    let hasty = Builder::new().layer(one_second()).layer(Identity::new());
    for (stack, status) in [(plain, 200), (hasty, 504)] {
        let record = Record::default();
        let response = respond(&stack.run(slow_with_state), record.env()).await;
        assert_eq!(response.body().env().remote_user(), Some("ann"));
        assert!(record.file_exists() && record.lines().is_empty());
        drop(response);
        let expected =
            ["inner", "outer"].map(|name| format!("{name} app.test/path Some({status})"));
        assert_eq!(record.lines(), expected);
        assert!(!record.file_exists());
    }
}

#[tokio::test(start_paused = true)]
async fn a_dropped_request_finishes_once() {
    let (app, record) =
        (Builder::new().layer(Identity::new()).run(slow_with_state), Record::default());
    timeout(SECOND, respond(&app, record.env())).await.unwrap_err();
    assert_eq!(record.lines(), ["inner app.test/path None", "outer app.test/path None"]);
    assert!(!record.file_exists());
}

#[tokio::test(start_paused = true)]
async fn an_app_left_running_in_another_task_does_not_hold_up_outer_layers() {
    let spawn =
        around(|request, inner| async { tokio::spawn(inner.oneshot(request)).await.unwrap() });
    let both = ServiceBuilder::new().layer(one_second()).layer(spawn);
    let (app, record) = (Builder::new().layer(both).run(slow_with_state), Record::default());
    assert_eq!(send(&app, record.env()).await.status, 504);
    assert_eq!(record.lines(), ["outer app.test/path Some(504)"]);
    assert!(record.file_exists());
    sleep(20 * SECOND).await;
    assert_eq!(record.lines()[1..], ["inner app.test/path None"]);
    assert!(!record.file_exists());
}

#[tokio::test]
async fn a_layer_that_answers_by_itself_leaves_the_env_whole() {
    let refuse = around(|_, _| async { Ok(Response::new("refused".into())) });
    let mut env = post("text/plain", chunks(["unread"]));
    env.extensions_mut().insert(7u8);
    Builder::new().layer(refuse).run(echo).call(&mut env).await;
    assert_eq!((env.header("host"), env.extensions().get()), (Some("site.test"), Some(&7u8)));
    assert_eq!(echo(&mut env).await.unwrap(), "unread");
}

#[tokio::test(start_paused = true)]
async fn a_call_after_the_response_gets_an_env_of_its_own() {
    let later = around(|request, inner| async {
        tokio::spawn(async {
            sleep(SECOND).await;
            inner.oneshot(request).await
        });
        Ok(Response::new("accepted".into()))
    });
    let (sender, mut seen) = tokio::sync::mpsc::unbounded_channel();
    let inner = Builder::new().layer(later).run(app_fn(async move |env| {
        let input = echo(env).await.unwrap();
        sender.send(format!("{} {} {input}", env.script_name(), env.path_info())).unwrap();
        "ignored"
    }));
    let mut env = post("text/plain", chunks(["job"]));
    env.set_path_info("/jobs/new");
    let app = Builder::new().map("/jobs", inner).build();
    assert_eq!(send(&app, env).await.body.unwrap(), "accepted");
    assert_eq!(seen.recv().await.unwrap(), "/jobs /new job");
}

#[tokio::test]
async fn the_matched_route_is_seen_in_a_layer_and_after_its_answer() {
    let later = around(|request, inner| async {
        let pattern = request.extensions().get::<MatchedRoute>().unwrap().pattern().into_owned();
        tokio::spawn(async { inner.oneshot(request).await });
        Ok(Response::new(pattern.into()))
    });
    let (sender, mut seen) = tokio::sync::mpsc::unbounded_channel();
    let job = Builder::new()
        .layer(later)
        .run(app_fn(async move |env| sender.send(env.path_params::<u8>().ok()).unwrap()));
    assert_eq!(text(&Router::new().get("/jobs/:id", job), "/jobs/7").await, "/jobs/:id");
    assert_eq!(seen.recv().await.unwrap(), Some(7));
}

#[tokio::test]
async fn each_retry_has_the_same_env() {
    let twice = around(|request, inner| async {
        let (head, body) = request.into_parts();
        inner.clone().oneshot(Request::from_parts(head.clone(), body)).await?;
        inner.oneshot(Request::from_parts(head, Body::empty())).await
    });
    let app = Builder::new().layer(twice).run(app_fn(async |env| {
        let tries = format!("{}x", env.var("tries").unwrap_or_default());
        env.set_var("tries", &tries);
        tries
    }));
    assert_eq!(send(&app, env_for("/")).await.body.unwrap(), "xx");
}

#[tokio::test]
async fn a_layer_s_changes_are_seen_inside() {
    let rewrite = MapRequestLayer::new(|mut request: Incoming| {
        assert_eq!(request.uri(), "/old?a=1");
        *request.method_mut() = Method::PUT;
        *request.uri_mut() = "http://other.example/new?b=2".parse().unwrap();
        request.headers_mut().insert("x-added", "yes".parse().unwrap());
        request.extensions_mut().insert(7u8);
        request.map(|_| Body::from("replaced"))
    });
    let inner = Builder::new().layer(rewrite).run(app_fn(async |env| {
        assert_eq!((env.header("x-added"), env.extensions().get()), (Some("yes"), Some(&7u8)));
        env.extensions_mut().insert(8u8);
        let (input, host) = (echo(env).await.unwrap(), env.server_name());
        let (mount, path, query) = (env.script_name(), env.path_info(), env.query_string());
        format!("{} {host} {mount} {path} {query} {input}", env.method())
    }));
    let mut env = env_for("/in/old?a=1");
    let (_, _, body) = Builder::new().map("/in", inner).build().call(&mut env).await;
    assert_eq!(body.as_bytes().unwrap(), "PUT other.example /in /new b=2 replaced");
    assert_eq!((env.path(), env.extensions().get()), ("/in/old", Some(&8u8)));
}

#[tokio::test]
async fn input_stays_what_it_was() {
    let app = Builder::new().layer(Identity::new()).run(echo);
    let mut env = post("text/plain", chunks([""]));
    env.set_rewindable_input(|| chunks(["again"]));
    for _ in 0..2 {
        assert_eq!(app.call(&mut env).await.2.as_bytes().unwrap(), "again");
    }
    let mut env = post("text/plain", chunks(["once"]));
    assert_eq!(app.call(&mut env).await.2.as_bytes().unwrap(), "once");
    assert_eq!(app.call(&mut env).await.0, 500);
    assert!(env.take_error().unwrap().to_string().contains("already read"));
}

#[tokio::test]
async fn errors_panics_and_upgrades_cross() {
    let app = Builder::new().layer(Identity::new()).run(app_fn(async |env| match env.path() {
        "/panic" => panic!("inside"),
        "/upgrade" => Ok(env.take_upgrade().is_some().to_string()),
        _ => Err(Error::new(StatusCode::CONFLICT, "taken")),
    }));
    for (path, message) in [("/", "taken"), ("/panic", "panic: inside")] {
        let mut env = env_for(path);
        app.call(&mut env).await;
        assert_eq!(env.take_error().unwrap().to_string(), message);
    }
    let mut env = env_for("/upgrade");
    env.set_upgrade(Upgrade::new(async { Ok(tokio::io::empty()) }));
    assert_eq!(send(&app, env).await.body.unwrap(), "true");
}

#[tokio::test]
async fn a_panic_in_a_layer_gives_the_env_back() {
    let broken = around(|_, _| async { panic!("in the layer") });
    let record = Record::default();
    assert_eq!(send(&Builder::new().layer(broken).run(echo), record.env()).await.status, 500);
    assert_eq!(record.lines(), ["outer app.test/path Some(500)"]);
}

#[tokio::test]
async fn a_service_sees_the_path_below_its_mount() {
    let service = service_fn(async |request: Incoming| {
        let info = request.extensions().get::<RequestInfo>().unwrap();
        Ok::<_, Error>(Response::new(format!("{} {}", info.script_name(), request.uri())))
    });
    let app = Builder::new().map("/in", ServiceApp::new(service)).build();
    assert_eq!(send(&app, env_for("/in/a%20b?c")).await.body.unwrap(), "/in /a%20b?c");
    assert_eq!(send(&app, env_for("/in?c")).await.body.unwrap(), "/in /?c");
    let mut env = env_for("/");
    env.set_path_info("/in/a b?");
    assert_eq!(send(&app, env).await.body.unwrap(), "/in /a%20b%3F");
}

#[tokio::test]
async fn a_service_may_answer_with_the_request_s_body() {
    let mirror =
        service_fn(async |request: Incoming| Ok::<_, Error>(Response::new(request.into_body())));
    assert_eq!(
        send(&ServiceApp::new(mirror), post("text/plain", chunks(["mirrored"])))
            .await
            .body
            .unwrap(),
        "mirrored"
    );
}
