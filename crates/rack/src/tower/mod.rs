//! Adapters to and from tower.
//!
//! | you have | you want | use |
//! |---|---|---|
//! | a tower layer | a layer of a stack | [`Builder::layer`] |
//! | a tower service, such as an axum `Router` | an [`App`](crate::App) | [`ServiceApp`] |
//! | an app | a tower service | [`AppService`] |
//! | a [`Middleware`](crate::Middleware) | a tower layer | [`MiddlewareLayer`] |
//!
//! A request that passes from Rack through tower and back to Rack keeps its [`Env`](crate::Env).

mod app_service;
#[cfg(feature = "axum")]
mod axum_layer;
mod client_address;
mod layer;
mod loan;
mod middleware_layer;
mod request_body;
mod service_app;
mod target;

pub use tower_layer::Layer;
pub use tower_service::Service;

pub use self::app_service::AppService;
use self::layer::TowerLayer;
pub use self::loan::RequestInfo;
pub use self::middleware_layer::MiddlewareLayer;
pub use self::request_body::RequestBody;
pub use self::service_app::{HttpService, ServiceApp};
use crate::{Builder, Stack};

impl<S: Stack> Builder<S> {
    /// Adds a tower layer inside the layers added so far.
    ///
    /// ```
    /// use tower::limit::ConcurrencyLimitLayer;
    /// use tower_http::compression::CompressionLayer;
    ///
    /// let app = rack::Builder::new()
    ///     .layer(CompressionLayer::new())
    ///     .layer(ConcurrencyLimitLayer::new(64))
    ///     .run(rack::app_fn(async |_| "Hello"));
    /// ```
    ///
    /// The layer is applied once, when the stack is built, and its service then runs as a
    /// [`ServiceApp`]. What it changes in the method, URI, headers, extensions and body is seen
    /// inside; the rest of the env passes untouched.
    pub fn layer<L>(self, layer: L) -> Builder
    where
        L: TowerLayer<Service: HttpService> + Send + 'static,
    {
        self.wrap(move |inner| ServiceApp::new(layer.around(AppService::new(inner))))
    }
}

/// The extensions of a tower response. A triple has no place for them, so they wait on the env.
#[derive(Clone)]
struct ResponseExtensions(http::Extensions);
