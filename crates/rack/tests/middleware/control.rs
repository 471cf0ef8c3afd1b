//! Cascade, Recursive, Lock and Events.

use std::sync::{Arc, Mutex};

use futures_util::{FutureExt, stream};
use rack::mock::MockRequest;
use rack::*;

use crate::support::*;

#[tokio::test]
async fn a_cascade_stops_at_the_first_answer() {
    let refusing = app_fn(async |env| {
        env.set_path_info("/changed");
        Error::new(StatusCode::METHOD_NOT_ALLOWED, "no")
    });
    let path = app_fn(async |env| env.path().to_owned());
    let cascade = Cascade::new().app(fixed(404, &[], "first")).app(refusing).app(path);
    let response = get(&MockRequest::new(cascade.clone()), "/a", &[]).await;
    assert!(response.text() == "/a" && response.error().is_none());
    let only_405 = MockRequest::new(cascade.cascade_for([StatusCode::METHOD_NOT_ALLOWED]));
    assert_eq!(get(&only_405, "/", &[]).await.text(), "first");
    assert_eq!(get(&MockRequest::new(Cascade::new()), "/", &[]).await.status(), 404);
}

async fn pages(env: &mut Env) -> Result<Response> {
    let (path, query) = (env.path_info().to_owned(), env.query_string().to_owned());
    match path.as_str() {
        "/forward" => Err(ForwardRequest::new(query).into()),
        "/forward-loop" => Err(ForwardRequest::new(path).into()),
        "/include" => {
            env.set_remote_user("ada");
            env.include(&query).await
        }
        "/include-loop" => env.include(&path).await,
        _ => {
            let (user, range) =
                (env.remote_user().unwrap_or("-"), env.header("range").unwrap_or("-"));
            Ok(ok(format!("{} {} {user} {range}", env.method(), env.url()).into()))
        }
    }
}

#[tokio::test]
async fn forwards_and_includes_stay_below_the_mount() {
    let inner = Builder::new().wrap(Recursive::new).with(Lock::new()).run(pages);
    let client = MockRequest::new(UrlMap::new().map("/m", inner));
    let cases = [
        ("/m/forward?/a?b", "POST http://example.org/m/a?b - r"),
        ("/m/forward?/a", "POST http://example.org/m/a?/a - r"),
        ("/m/forward?http://example.com:81/a?b", "POST http://example.com:81/m/a?b - r"),
        ("/m/include?/a?b", "GET http://example.org/m/a?b ada -"),
        ("/m/include?/forward?/a?b", "GET http://example.org/m/a?b ada -"),
    ];
    for (path, text) in cases {
        let response = soon(client.post(path).header("range", "r").send()).await;
        assert_eq!((response.text(), &*response.errors()), (text, ""));
    }
    for path in ["/m/forward-loop", "/m/include-loop"] {
        let response = get(&client, path, &[]).await;
        assert!(response.status() == 500 && response.errors().contains("more than 16"), "{path}");
    }
}

#[tokio::test]
async fn outer_layers_see_the_request_as_it_was_before_a_forward() {
    let mut env = Env::from(http::Request::get("http://a/forward?http://b/c?d").body("").unwrap());
    assert_eq!(Recursive::new(pages).call(&mut env).await.0, 200);
    assert_eq!(env.url(), "http://a/forward?http://b/c?d");
}

#[tokio::test]
async fn without_recursive_the_error_says_so() {
    for path in ["/forward?/a", "/include?/a"] {
        assert!(
            get(&MockRequest::new(pages), path, &[]).await.errors().contains("needs Recursive")
        );
    }
}

async fn troubled(env: &mut Env) -> Result<Response> {
    match env.path_info() {
        "/endless" => Ok(ok(Body::stream(endless("a")))),
        "/broken" => {
            Ok(ok(Body::stream(stream::iter([Err::<Bytes, _>(Error::internal("broken"))]))))
        }
        "/error" => Err(Error::internal("failed")),
        "/panic" => panic!("on purpose"),
        "/stuck" => std::future::pending().await,
        _ => Ok(ok("fine".into())),
    }
}

#[tokio::test]
async fn a_lock_inside_head_is_free_after_every_ending() {
    let client = MockRequest::new(Builder::new().with(Head::new()).with(Lock::new()).run(troubled));
    let head = soon(client.head("/endless").stream()).await;
    assert_eq!(get(&client, "/", &[]).await.text(), "fine");
    assert_eq!(head.status(), 200);
    for path in ["/broken", "/error", "/panic"] {
        assert!(get(&client, path, &[]).await.error().is_some());
    }
    assert!(client.get("/stuck").send().now_or_never().is_none());
    assert_eq!(get(&client, "/", &[]).await.text(), "fine");
}

#[tokio::test]
async fn a_lock_is_held_by_the_app_and_by_its_stream() {
    let client = client(Lock::new(), troubled);
    let mut stuck = Box::pin(client.get("/stuck").send());
    assert!((&mut stuck).now_or_never().is_none());
    assert!(client.get("/").send().now_or_never().is_none());
    drop(stuck);

    let open = soon(client.get("/endless").stream()).await;
    let mut waiting = Box::pin(client.get("/").send());
    assert!((&mut waiting).now_or_never().is_none());
    drop(open);
    assert_eq!(soon(waiting).await.text(), "fine");
}

struct Recorder(&'static str, Arc<Mutex<Vec<String>>>);

impl Recorder {
    fn note(&self, event: &str) {
        self.1.lock().unwrap().push(format!("{event}{}", self.0));
    }
}

impl EventHandler for Recorder {
    fn on_start(&self, _: &mut Env) {
        self.note("start");
    }

    fn on_commit(&self, _: &mut Env, _: &mut Response) {
        self.note("commit");
    }

    fn on_send(&self, _: &Env, _: &Response) {
        self.note("send");
    }

    fn on_error(&self, _: &Env, _: &Error) {
        self.note("error");
    }

    fn on_finish(&self, _: &Env, _: &Finished) {
        self.note("finish");
    }
}

#[tokio::test]
async fn events_come_in_order_and_always_finish() {
    let notes = Arc::new(Mutex::new(Vec::new()));
    let events =
        Events::new().handler(Recorder("1", notes.clone())).handler(Recorder("2", notes.clone()));
    let client = client(events, troubled);
    let answered = "start1 start2 commit2 commit1 send2 send1";
    let failed = format!("{answered} error2 finish2 error1 finish1");
    let finished = format!("{answered} finish2 finish1");
    let cases = [
        ("/", &*finished),
        ("/endless", &finished),
        ("/error", &failed),
        ("/panic", &failed),
        ("/broken", &failed),
        ("/stuck", "start1 start2 finish2 finish1"),
    ];
    for (path, expected) in cases {
        drop(client.get(path).send().now_or_never());
        assert_eq!(notes.lock().unwrap().split_off(0).join(" "), expected, "{path}");
    }
}
