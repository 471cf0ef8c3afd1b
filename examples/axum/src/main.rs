//! An axum app and a tower layer inside a Rack stack.

use axum::extract::Path;
use axum::routing::get;
use axum::{Extension, Router};
use rack::tower::{RequestInfo, ServiceApp};
use rack::{Builder, CommonLogger, ConditionalGet, ETag, app_fn};
use tower_http::compression::CompressionLayer;

async fn greet(Path(name): Path<String>, Extension(info): Extension<RequestInfo>) -> String {
    format!("Hello, {name}! This is axum, mounted at {}.\n", info.script_name())
}

#[tokio::main]
async fn main() -> rack::Result<()> {
    let router = Router::new().route("/hello/{name}", get(greet));
    let app = Builder::new()
        .with(CommonLogger::new())
        .layer(CompressionLayer::new())
        .with(ConditionalGet::new())
        .with(ETag::new())
        .map("/api", ServiceApp::new(router))
        .run(app_fn(async |_| "This is Rack. Try /api/hello/world\n"));
    let address = std::env::args().nth(1).unwrap_or("localhost:9292".into());
    rack_server::serve(&address, app).await
}
