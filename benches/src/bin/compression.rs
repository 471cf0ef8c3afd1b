//! Deflater, or tower-http's compression on axum. Both send `public/page.html`: from memory at
//! `/page`, as an app would, and as a file at `/page.html`.
//!
//! The mode is `rack`, or the level for tower-http.

use axum::response::Html;
use axum::serve::ListenerExt;
use bytes::Bytes;
use rack::{Builder, Deflater, Files, app_fn};
use rack_server::Hyper;
use tower_http::compression::{CompressionLayer, CompressionLevel};
use tower_http::services::ServeDir;

#[tokio::main(flavor = "current_thread")]
async fn main() -> rack::Result<()> {
    let (address, mode) = benches::arguments();
    let page = Bytes::from(std::fs::read("public/page.html")?);
    if mode == "rack" {
        let app = Builder::new()
            .with(Deflater::new())
            .map("/page", app_fn(async move |_| rack::Html(page.clone())))
            .run(Files::new("public"));
        Hyper::new().workers(1).start(&address.to_string(), app).await?.wait().await;
        return Ok(());
    }
    let router = axum::Router::new()
        .route("/page", axum::routing::get(async move || Html(page)))
        .fallback_service(ServeDir::new("public"))
        .layer(CompressionLayer::new().quality(CompressionLevel::Precise(mode.parse()?)));
    let listener = tokio::net::TcpListener::bind(address).await?;
    let listener = listener.tap_io(|stream| stream.set_nodelay(true).unwrap());
    Ok(axum::serve(listener, router.into_make_service()).await?)
}
