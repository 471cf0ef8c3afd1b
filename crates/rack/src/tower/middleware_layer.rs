use std::net::SocketAddr;
use std::ops::Deref;
use std::sync::Arc;

use tower_layer::Layer;

use super::app_service::{FindPeer, peer_in};
use super::{AppService, HttpService, ServiceApp};
use crate::Middleware;

/// Middleware as a tower layer, for axum's `Router::layer` and tower's `ServiceBuilder`.
///
/// ```
/// use rack::tower::MiddlewareLayer;
///
/// let layers = tower::ServiceBuilder::new().layer(MiddlewareLayer::new(rack::CommonLogger::new()));
/// ```
///
/// Every service that it wraps shares the one middleware and its state. The result is an
/// [`AppService`], so layers of this kind share one env per request, and an error of the inner
/// service becomes a response.
#[derive(Debug)]
pub struct MiddlewareLayer<M> {
    middleware: Arc<M>,
    find_peer: Option<FindPeer>,
}

impl<M: Middleware> MiddlewareLayer<M> {
    /// Makes a layer of `middleware`.
    pub fn new(middleware: M) -> Self {
        Self { middleware: Arc::new(middleware), find_peer: None }
    }

    /// As [`AppService::peer_from`]. Only the outermost layer needs it.
    #[must_use]
    pub fn peer_from<T: Deref<Target = SocketAddr> + Send + Sync + 'static>(mut self) -> Self {
        self.find_peer = Some(peer_in::<T>);
        self
    }
}

impl<M> Clone for MiddlewareLayer<M> {
    fn clone(&self) -> Self {
        Self { middleware: self.middleware.clone(), find_peer: self.find_peer }
    }
}

impl<M: Middleware, S: HttpService> Layer<S> for MiddlewareLayer<M> {
    type Service = AppService;

    fn layer(&self, inner: S) -> AppService {
        let mut service = AppService::new(self.middleware.clone().wrap(ServiceApp::new(inner)));
        service.find_peer = self.find_peer;
        service
    }
}
