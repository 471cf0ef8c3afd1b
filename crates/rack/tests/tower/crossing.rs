//! The env on its way through tower.

use std::convert::Infallible;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use rack::http::Response;
use rack::tower::{AppService, Layer, RequestBody, RequestInfo, ServiceApp};
use rack::{Builder, Error, Method, Upgrade, app_fn};
use tokio::time::{sleep, timeout};
use tower::layer::layer_fn;
use tower::layer::util::Identity;
use tower::util::{BoxCloneSyncService, MapRequestLayer};
use tower::{ServiceExt, service_fn};
use tower_http::timeout::TimeoutLayer;

use super::*;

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
        let mut env = get("/path?q=1");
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
            ["inner", "outer"].map(|name| format!("{name} example.org/path Some({status})"));
        assert_eq!(record.lines(), expected);
        assert!(!record.file_exists());
    }
}

#[tokio::test(start_paused = true)]
async fn a_dropped_request_finishes_once() {
    let (app, record) =
        (Builder::new().layer(Identity::new()).run(slow_with_state), Record::default());
    timeout(SECOND, respond(&app, record.env())).await.unwrap_err();
    assert_eq!(record.lines(), ["inner example.org/path None", "outer example.org/path None"]);
    assert!(!record.file_exists());
}

#[tokio::test(start_paused = true)]
async fn an_app_left_running_in_another_task_does_not_hold_up_outer_layers() {
    let spawn =
        around(|request, inner| async { tokio::spawn(inner.oneshot(request)).await.unwrap() });
    let both = tower::ServiceBuilder::new().layer(one_second()).layer(spawn);
    let (app, record) = (Builder::new().layer(both).run(slow_with_state), Record::default());
    assert_eq!(send(&app, record.env()).await.0, 504);
    assert_eq!(record.lines(), ["outer example.org/path Some(504)"]);
    assert!(record.file_exists());
    sleep(20 * SECOND).await;
    assert_eq!(record.lines()[1..], ["inner example.org/path None"]);
    assert!(!record.file_exists());
}

#[tokio::test]
async fn a_layer_that_answers_by_itself_leaves_the_env_whole() {
    let refuse = around(|_, _| async { Ok(Response::new("refused".into())) });
    let mut env = post("unread");
    env.extensions_mut().insert(7u8);
    Builder::new().layer(refuse).run(echo).call(&mut env).await;
    assert_eq!((env.header("host"), env.extensions().get()), (Some("example.org"), Some(&7u8)));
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
    let mut env = post("job");
    env.set_path_info("/jobs/new");
    let app = Builder::new().map("/jobs", inner).build();
    assert_eq!(send(&app, env).await.2, "accepted");
    assert_eq!(seen.recv().await.unwrap(), "/jobs /new job");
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
    assert_eq!(send(&app, get("/")).await.2, "xx");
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
    let mut env = get("/in/old?a=1");
    let (_, _, body) = Builder::new().map("/in", inner).build().call(&mut env).await;
    assert_eq!(body.as_bytes().unwrap(), "PUT other.example /in /new b=2 replaced");
    assert_eq!((env.path(), env.extensions().get()), ("/in/old", Some(&8u8)));
}

#[tokio::test]
async fn input_stays_what_it_was() {
    let app = Builder::new().layer(Identity::new()).run(echo);
    let mut env = post("");
    env.set_rewindable_input(|| streamed("again"));
    for _ in 0..2 {
        assert_eq!(app.call(&mut env).await.2.as_bytes().unwrap(), "again");
    }
    let mut env = post("once");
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
        let mut env = get(path);
        app.call(&mut env).await;
        assert_eq!(env.take_error().unwrap().to_string(), message);
    }
    let mut env = get("/upgrade");
    env.set_upgrade(Upgrade::new(async { Ok(tokio::io::empty()) }));
    assert_eq!(send(&app, env).await.2, "true");
}

#[tokio::test]
async fn a_panic_in_a_layer_gives_the_env_back() {
    let broken = around(|_, _| async { panic!("in the layer") });
    let record = Record::default();
    assert_eq!(send(&Builder::new().layer(broken).run(echo), record.env()).await.0, 500);
    assert_eq!(record.lines(), ["outer example.org/path Some(500)"]);
}

#[tokio::test]
async fn a_service_sees_the_path_below_its_mount() {
    let service = service_fn(async |request: Incoming| {
        let info = request.extensions().get::<RequestInfo>().unwrap();
        Ok::<_, Error>(Response::new(format!("{} {}", info.script_name(), request.uri())))
    });
    let app = Builder::new().map("/in", ServiceApp::new(service)).build();
    assert_eq!(send(&app, get("/in/a%20b?c")).await.2, "/in /a%20b?c");
    assert_eq!(send(&app, get("/in?c")).await.2, "/in /?c");
    let mut env = get("/");
    env.set_path_info("/in/a b?");
    assert_eq!(send(&app, env).await.2, "/in /a%20b%3F");
}

#[tokio::test]
async fn a_service_may_answer_with_the_request_s_body() {
    let mirror =
        service_fn(async |request: Incoming| Ok::<_, Error>(Response::new(request.into_body())));
    assert_eq!(send(&ServiceApp::new(mirror), post("mirrored")).await.2, "mirrored");
}
