use std::sync::{Arc, Mutex};

use futures_util::FutureExt;
use rack::handler::respond;

use crate::support::*;

#[test]
fn the_env_has_racks_cgi_names() {
    let headers = [
        ("host", "app.test:81"),
        ("content-type", "text/plain"),
        ("accept", "a"),
        ("accept", "b"),
        ("x_forged", "1"),
    ];
    let mut env = request("PUT /app/a%20b?c=d", &headers);
    env.set_var("app.mode", "test");
    let vars = env.mount(4).vars();
    let vars: Vec<_> = vars.iter().map(|(name, value)| format!("{name}={value}")).collect();
    let expected = [
        "CONTENT_TYPE=text/plain",
        "HTTP_ACCEPT=a, b",
        "HTTP_HOST=app.test:81",
        "PATH_INFO=/a%20b",
        "QUERY_STRING=c=d",
        "REMOTE_ADDR=192.0.2.7",
        "REQUEST_METHOD=PUT",
        "SCRIPT_NAME=/app",
        "SERVER_NAME=app.test",
        "SERVER_PORT=81",
        "SERVER_PROTOCOL=HTTP/1.1",
        "app.mode=test",
        "rack.url_scheme=http",
    ];
    assert_eq!(vars, expected);
}

#[test]
fn rewriting_keeps_the_uri_as_it_arrived() {
    let mut env = env_for("/old?a=1");
    env.set_script_name("/app");
    env.set_path_info("/new");
    env.set_query_string("b=2");
    assert_eq!((env.path(), env.path_info(), env.query_string()), ("/app/new", "/new", "b=2"));
    assert_eq!(env.uri(), "/old?a=1");
}

#[tokio::test]
async fn a_consumed_input_is_an_error_and_a_large_one_names_the_limit() {
    let mut env = env_for("/");
    env.set_input("12345");
    assert_eq!(env.read_input(5).await.unwrap(), "12345");
    assert!(env.read_input(5).await.unwrap_err().to_string().contains("already read"));

    env.set_input("12345");
    let error = env.read_input(4).await.unwrap_err();
    assert_eq!(error.status(), 413);
    assert!(error.to_string().contains("limit of 4 bytes"));
}

#[tokio::test]
async fn finish_callbacks_run_once_however_the_request_ends() {
    let endings = Arc::new(Mutex::new(Vec::new()));
    let seen = endings.clone();
    let watch = middleware_fn(async move |env, next| {
        let seen = seen.clone();
        env.on_finished(move |env, how| {
            let (status, error) = (how.status().map(u16::from), env.error().is_some());
            seen.lock().unwrap().push((status, how.bytes_sent(), how.is_complete(), error));
        });
        next.call(env).await
    });
    let app = Builder::new().with(watch).run(moody);

    for path in ["/", "/error", "/panic", "/broken"] {
        send(&app, env_for(path)).await;
    }
    assert!(send(&app, env_for("/endless")).now_or_never().is_none());
    assert!(respond(&app, env_for("/never")).now_or_never().is_none());
    let expected = [
        (Some(200), 4, true, false),
        (Some(500), 22, true, true),
        (Some(500), 22, true, true),
        (Some(200), 5, false, true),
        (Some(200), 5, false, false),
        (None, 0, false, false),
    ];
    assert_eq!(*endings.lock().unwrap(), expected);
}

#[test]
fn callbacks_run_last_first_and_survive_each_others_panics() {
    let paper = Paper::default();
    let mut env = request_with_errors("GET /", &[], Log::new(paper.clone()));
    env.on_finished(|env: &Env, _| env.errors().line("outer"));
    env.on_finished(|_, _| panic!("on purpose"));
    env.on_finished(|env: &Env, _| env.errors().line("inner"));
    drop(env);
    let text = paper.text();
    let lines: Vec<_> = text.lines().collect();
    assert_eq!((lines[0], lines[2]), ("inner", "outer"));
    assert!(lines[1].contains("a finish callback failed: panic: on purpose"), "{text}");
}
