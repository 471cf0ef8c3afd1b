//! axum, with tower-http's layers, with `from_fn`, or with 200 routes.

use axum::Router;
use axum::extract::{Path, Request};
use axum::middleware::{Next, from_fn};
use axum::response::Response;
use axum::routing::get;
use axum::serve::ListenerExt;
use benches::{HELLO, NAMES, VALUE, ten};
use http::{HeaderName, HeaderValue};
use tower::ServiceBuilder;
use tower_http::set_header::SetResponseHeaderLayer;

async fn set<const I: usize>(request: Request, next: Next) -> Response {
    let mut response = next.run(request).await;
    let (name, value) =
        const { (HeaderName::from_static(NAMES[I]), HeaderValue::from_static(VALUE)) };
    response.headers_mut().insert(name, value);
    response
}

async fn comment(Path((id, comment)): Path<(u32, u32)>) -> String {
    format!("Comment {comment} on {id}")
}

fn routes() -> Router {
    let hello = get(async || HELLO);
    benches::patterns("{id}", "{comment}").fold(
        Router::new(),
        |router, [all, one, comments, both]| {
            router
                .route(&all, hello.clone())
                .route(&one, hello.clone())
                .route(&comments, hello.clone())
                .route(&both, get(comment))
        },
    )
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> std::io::Result<()> {
    let (address, mode) = benches::arguments();
    let router = Router::new().route("/", get(async || HELLO));
    // One `ServiceBuilder` is cheaper than ten calls of `Router::layer`, which boxes each.
    let router = match mode.as_str() {
        "none" => router,
        "routes" => routes(),
        "tower-http" => router.layer(ten!(ServiceBuilder::new(), layer, |I| {
            let name = HeaderName::from_static(NAMES[I]);
            SetResponseHeaderLayer::overriding(name, HeaderValue::from_static(VALUE))
        })),
        "from_fn" => router.layer(ten!(ServiceBuilder::new(), layer, |I| from_fn(set::<I>))),
        _ => panic!("unknown mode {mode}"),
    };
    let listener = tokio::net::TcpListener::bind(address).await?;
    let listener = listener.tap_io(|stream| stream.set_nodelay(true).unwrap());
    axum::serve(listener, router.into_make_service()).await
}
