//! How many allocations a request costs.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Waker};

use rack::handler::{Connection, respond};
use rack::http::{Request, Uri};
use rack::{App, Body, BoxApp, Builder, Env, Middleware, Response, UrlMap, middleware_fn};

#[derive(Clone, Copy)]
struct Pass;

impl Middleware for Pass {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        next.call(env).await
    }
}

async fn hello(_: &mut Env) -> &'static str {
    "Hello, World!"
}

macro_rules! ten {
    ($builder:expr, $layer:expr) => {{
        let five = $builder.with($layer).with($layer).with($layer).with($layer).with($layer);
        five.with($layer).with($layer).with($layer).with($layer).with($layer)
    }};
}

/// The allocations of one request, after another has warmed the thread up.
fn allocations(app: &BoxApp) -> u64 {
    let connection = Arc::new(Connection::new());
    let count = || {
        // Like the target that hyper parses, this one can be shared without an allocation.
        let target = Uri::from_static("/a/b");
        let request = Request::get(target).header("host", "app.test").body(Body::empty()).unwrap();
        let counted = allocation_counter::measure(|| {
            let response = pin!(respond(app, Env::new(request, connection.clone())));
            let status = response.poll(&mut Context::from_waker(Waker::noop())).map(|r| r.status());
            assert_eq!(status, rack::StatusCode::OK.into());
        });
        counted.count_total
    };
    count();
    count()
}

#[test]
fn a_request_allocates_only_what_its_app_does() {
    assert_eq!(allocations(&Builder::new().run(hello)), 0);
    assert_eq!(allocations(&Builder::new().run(rack::app_fn(async |_| String::from("hi")))), 1);
}

#[test]
fn envs_that_the_thread_cannot_keep_are_freed_whole() {
    let connection = Arc::new(Connection::new());
    let many = |headers: usize| {
        let envs = [(); 200].map(|()| {
            let request = Request::builder();
            let request = (0..headers).fold(request, |all, n| all.header(format!("x-{n}"), "on"));
            Env::new(request.body(Body::empty()).unwrap(), connection.clone())
        });
        drop(envs);
    };
    many(1);
    for headers in [0, 1, 200] {
        assert_eq!(allocation_counter::measure(|| many(headers)).bytes_current, 0, "{headers}");
    }
}

#[test]
fn ten_layers_allocate_no_more_than_none() {
    let none = allocations(&Builder::new().run(hello));
    let closure = middleware_fn(async |env, next| next.call(env).await);
    let boxed = (0..10).fold(Builder::new(), |builder, _| builder.with(Pass).boxed());

    assert_eq!(allocations(&ten!(Builder::new(), Pass).run(hello)), none, "types");
    assert_eq!(allocations(&ten!(Builder::new(), closure).run(hello)), none, "closures");
    assert_eq!(allocations(&boxed.run(hello)), none, "boxed layers");
}

#[test]
fn fifty_layers_build_and_allocate_no_more_than_none() {
    let fifty = ten!(ten!(ten!(ten!(ten!(Builder::new(), Pass), Pass), Pass), Pass), Pass);
    assert_eq!(allocations(&fifty.run(hello)), allocations(&Builder::new().run(hello)));
}

#[test]
fn mounts_allocate_nothing() {
    let mounted = Builder::new().map("/a", UrlMap::new().map("/b", hello)).build();
    assert_eq!(allocations(&mounted), allocations(&Builder::new().run(hello)));
}

#[cfg(feature = "router")]
#[test]
fn matching_a_route_allocates_nothing() {
    let routes = Builder::new().map("/a", rack::Router::new().get("/:name", hello)).build();
    assert_eq!(allocations(&routes), allocations(&Builder::new().run(hello)));
}

#[cfg(feature = "files")]
#[test]
fn a_304_for_a_file_makes_no_body() {
    let app = rack::Files::new(env!("CARGO_MANIFEST_DIR")).boxed();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let count = |tag, status| {
        let request = Request::get("/README.md").header("if-none-match", tag);
        let mut env = Env::from(request.body(Body::empty()).unwrap());
        let call = || assert_eq!(runtime.block_on(app.call(&mut env)).0, status);
        allocation_counter::measure(call).count_total
    };
    // The first request fills the cache.
    count("*", 304);
    assert!(count("*", 304) < count("\"other\"", 200));
}

#[cfg(feature = "deflater")]
#[test]
fn brotli_uses_its_large_buffers_again() {
    let page: String = (0..10_000).map(|n| n.to_string()).collect();
    let page = rack::app_fn(async move |_| page.clone());
    let app = Builder::new().with(rack::Deflater::new()).run(page);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let bytes = || {
        let request = Request::get("/").header("accept-encoding", "br");
        let mut env = Env::from(request.body(Body::empty()).unwrap());
        let call = || assert_eq!(runtime.block_on(app.call(&mut env)).1["content-encoding"], "br");
        allocation_counter::measure(call).bytes_total
    };
    let (first, second) = (bytes(), bytes());
    assert!(second < first / 4, "{first} bytes, and then {second}");
}
