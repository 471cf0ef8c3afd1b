//! Tower layers that work only with axum's body type.

use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll};

use axum::body::Body;
use http::{Request, Response};
use tower_layer::Layer;
use tower_service::Service;

use super::{AppService, HttpService, RequestBody, ServiceApp};
use crate::{Builder, Stack};

impl<S: Stack> Builder<S> {
    /// As [`layer`](Self::layer), for a layer that insists on axum's body type in requests or
    /// responses, such as axum's `from_fn` and tower_governor's.
    ///
    /// ```
    /// use axum::extract::Request;
    /// use axum::middleware::{Next, from_fn};
    ///
    /// let app = rack::Builder::new()
    ///     .axum_layer(from_fn(async |request: Request, next: Next| next.run(request).await))
    ///     .run(rack::app_fn(async |_| "Hello"));
    /// ```
    pub fn axum_layer<L>(self, layer: L) -> Builder
    where
        L: Layer<Inside> + Send + 'static,
        Outside<L::Service>: HttpService,
    {
        self.wrap(move |inner| {
            ServiceApp::new(Outside(layer.layer(Inside(AppService::new(inner)))))
        })
    }
}

/// Gives a layer its requests with axum's body.
#[derive(Clone, Debug)]
pub struct Outside<S>(S);

impl<S: Service<Request<Body>>> Service<Request<RequestBody>> for Outside<S> {
    type Response = S::Response;
    type Error = S::Error;
    type Future = S::Future;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.0.poll_ready(cx)
    }

    fn call(&mut self, request: Request<RequestBody>) -> S::Future {
        self.0.call(request.map(Body::new))
    }
}

/// Gives a layer its responses with axum's body.
#[derive(Clone, Debug)]
pub struct Inside(AppService);

impl<B> Service<Request<B>> for Inside
where
    B: http_body::Body<Error: Into<crate::BoxError>> + Send + 'static,
{
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = Pin<Box<dyn Future<Output = Result<Response<Body>, Infallible>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        let (head, body) = request.map(RequestBody::new).into_parts();
        let service = self.0.clone();
        Box::pin(async move { Ok(service.answer(head, body).await.map(Body::new)) })
    }
}
