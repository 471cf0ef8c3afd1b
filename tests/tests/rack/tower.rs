//! axum inside a stack, and a stack inside axum.

use std::net::SocketAddr;
use std::sync::mpsc;

use axum::extract::{ConnectInfo, Path, WebSocketUpgrade};
use axum::routing::{get as on_get, post};
use axum::{Extension, Router};
use end_to_end::websocket::{assert_echoes, echo_messages, open};
use end_to_end::{PATIENCE, RUNTIME, fetch, get, serve};
use rack::http::Request;
use rack::tower::{AppService, MiddlewareLayer, RequestInfo, ServiceApp};
use rack::{App, Builder, Env, StatusCode, app_fn, middleware_fn};
use tower::ServiceExt;

fn router() -> Router {
    let upgrade = async |upgrade: WebSocketUpgrade| {
        upgrade.on_upgrade(async |mut socket| {
            while let Some(Ok(message)) = socket.recv().await {
                let _ = socket.send(message).await;
            }
        })
    };
    let user = async |Path(id): Path<u32>, Extension(info): Extension<RequestInfo>| {
        format!("user {id} under {:?} for {}", info.script_name(), info.ip().unwrap())
    };
    Router::new()
        .route("/", on_get("root"))
        .route("/users/{id}", on_get(user))
        .route("/nothing", on_get((StatusCode::NO_CONTENT, "")))
        .route("/echo", post(async |body: String| body))
        .route("/socket", on_get(upgrade))
}

fn serve_axum(router: Router) -> SocketAddr {
    let listener = RUNTIME.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let address = listener.local_addr().unwrap();
    let service = router.into_make_service_with_connect_info::<SocketAddr>();
    RUNTIME.spawn(async { axum::serve(listener, service).await });
    address
}

async fn describe(env: &mut Env) -> String {
    format!("{} {} {:?}", env.script_name(), env.path_info(), env.ip())
}

#[test]
fn a_router_runs_under_a_mount() {
    let stack = Builder::new().with(rack::Lint::new()).map("/api", ServiceApp::new(router()));
    let server = serve(stack.build());
    let at = server.addr();
    assert_eq!(get(at, "/api").text(), "root");
    assert_eq!(get(at, "/api/users/7").text(), "user 7 under \"/api\" for 127.0.0.1");
    assert_eq!(get(at, "/api/nothing").status, 204);
    assert_eq!(get(at, "/api/missing").status, 404);
    assert_eq!(fetch(at, "POST /api/echo", &[], "sent").text(), "sent");
    let head = fetch(at, "HEAD /api", &[], "");
    assert_eq!((head.status, head.header("content-length")), (200, Some("4")));
    assert_echoes(&mut open(at, "/api/socket"));
}

#[test]
fn a_websocket_passes_tower_layers() {
    let trace = tower_http::trace::TraceLayer::new_for_http();
    let compression = tower_http::compression::CompressionLayer::new();
    let stack = Builder::new().layer(trace).layer(compression);
    let server = serve(stack.map("/ours", echo_messages).run(ServiceApp::new(router())));
    assert_echoes(&mut open(server.addr(), "/ours"));
    assert_echoes(&mut open(server.addr(), "/socket"));
}

#[test]
fn a_router_that_does_not_read_the_body_leaves_it_for_the_next_app() {
    let empty = ServiceApp::new(Router::new());
    let first_try = middleware_fn(async move |env, next| {
        assert_eq!(empty.call(env).await.0, 404);
        next.call(env).await
    });
    let server = serve(Builder::new().with(first_try).run(ServiceApp::new(router())));
    assert_eq!(fetch(server.addr(), "POST /echo", &[], "still here").text(), "still here");
}

#[test]
fn an_app_runs_inside_axum() {
    let app = Builder::new().map("/socket", echo_messages).run(describe);
    let service = AppService::new(app).mounted_at("/old").peer_from::<ConnectInfo<SocketAddr>>();
    let at = serve_axum(Router::new().nest_service("/old", service));
    assert_eq!(get(at, "/old/page").text(), "/old /page Some(127.0.0.1)");
    assert_echoes(&mut open(at, "/old/socket"));
}

#[test]
fn middleware_runs_inside_axum_and_shares_one_env() {
    let (sender, finished) = mpsc::channel();
    let log = middleware_fn(async move |env, next| {
        let sender = sender.clone();
        env.on_finished(move |env, end| {
            let line = format!("{:?} {:?} {}", env.remote_user(), end.status(), end.bytes_sent());
            sender.send(line).unwrap();
        });
        next.call(env).await
    });
    let sign_in = middleware_fn(async |env, next| {
        env.set_remote_user("ann");
        next.call(env).await
    });
    let outermost = MiddlewareLayer::new(log).peer_from::<ConnectInfo<SocketAddr>>();
    let at = serve_axum(router().layer(MiddlewareLayer::new(sign_in)).layer(outermost));
    assert_eq!(fetch(at, "POST /echo", &[], "sent").text(), "sent");
    assert_eq!(finished.recv_timeout(PATIENCE).unwrap(), "Some(\"ann\") Some(200) 4");
    assert_eq!(get(at, "/users/7").text(), "user 7 under \"\" for 127.0.0.1");
    assert_echoes(&mut open(at, "/socket"));
}

#[test]
fn a_stack_inside_axum_inside_a_stack_keeps_the_env() {
    let inner = AppService::new(describe).mounted_at("/b");
    let router = Router::new().nest_service("/b", inner);
    let server = serve(Builder::new().map("/a", ServiceApp::new(router)).build());
    assert_eq!(get(server.addr(), "/a/b/c").text(), "/a/b /c Some(127.0.0.1)");
}

#[tokio::test]
async fn axum_s_way_of_testing_works_and_response_extensions_survive() {
    let router = Router::new()
        .route("/", on_get(async || (Extension(7u8), "marked")))
        .route_service("/panic", AppService::new(app_fn(async |_| -> StatusCode { panic!("no") })))
        .layer(MiddlewareLayer::new(rack::ContentLength::new()));
    let request = |path| Request::get(path).body(String::new()).unwrap();
    let response = router.clone().oneshot(request("/")).await.unwrap();
    assert_eq!((response.status().as_u16(), response.extensions().get()), (200, Some(&7u8)));
    assert_eq!(router.oneshot(request("/panic")).await.unwrap().status(), 500);
}
