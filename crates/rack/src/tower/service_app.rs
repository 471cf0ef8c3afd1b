//! A tower service as an app.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::Poll;

use http::Request;
use http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use http_body::Body as _;
use tower_service::Service;

use super::loan::Loan;
use super::{RequestBody, ResponseExtensions};
use crate::response::allows_body;
use crate::{App, Body, BodyKind, BoxError, Env, Error, Method, Response};

/// A tower service over `http` requests and responses. Every service that fits has this trait.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a tower service that Rack can call",
    label = "expected a `Service<http::Request<rack::tower::RequestBody>>`",
    note = "it must be `Clone + Send + Sync`; put a `tower::buffer::BufferLayer` outside one that \
            is not, such as a rate limit",
    note = "it must answer with an `http::Response`, from a future that is `Send`, or fail with \
            an error that converts to `rack::BoxError`",
    note = "an axum `Router` must have been given its state",
    note = "a layer that needs axum's body type goes to `Builder::axum_layer`, of the feature `axum`"
)]
pub trait HttpService: Clone + Send + Sync + 'static {
    #[doc(hidden)]
    fn answer(
        self,
        request: Request<RequestBody>,
    ) -> impl Future<Output = Result<http::Response<Body>, Error>> + Send;
}

#[diagnostic::do_not_recommend]
impl<S, B> HttpService for S
where
    S: Service<Request<RequestBody>, Response = http::Response<B>> + Clone + Send + Sync + 'static,
    S::Future: Send,
    S::Error: Into<BoxError>,
    B: http_body::Body<Error: Into<BoxError>> + Send + 'static,
{
    async fn answer(
        mut self,
        request: Request<RequestBody>,
    ) -> Result<http::Response<Body>, Error> {
        poll_fn(|cx| self.poll_ready(cx).map_err(Error::from_boxed)).await?;
        Ok(self.call(request).await.map_err(Error::from_boxed)?.map(Body::new))
    }
}

/// A tower service, such as an axum `Router`, as an app.
///
/// ```
/// use rack::http::{Request, Response};
/// use rack::tower::{RequestBody, ServiceApp};
///
/// let service = tower::service_fn(async |request: Request<RequestBody>| {
///     rack::Result::<_>::Ok(Response::new(format!("You asked for {}", request.uri().path())))
/// });
/// let app = rack::Builder::new().map("/tower", ServiceApp::new(service)).build();
/// ```
///
/// Each request waits until a clone of the service is ready. The service sees the path below its
/// mount. Among the request's extensions it finds the env's, a [`RequestInfo`](super::RequestInfo),
/// and the client's `SocketAddr`, which the feature `axum` also gives as a `ConnectInfo`.
///
/// Its error is a 500, unless it is or wraps an [`Error`] with another status.
#[derive(Clone, Debug)]
pub struct ServiceApp<S>(S);

impl<S: HttpService> ServiceApp<S> {
    /// Makes an app of `service`.
    pub fn new(service: S) -> Self {
        Self(service)
    }

    async fn try_call(&self, env: &mut Env) -> Result<Response, Error> {
        let head = env.method() == Method::HEAD;
        let (mut parts, body) = {
            let (_loan, request) = Loan::new(env)?;
            self.0.clone().answer(request).await?.into_parts()
        };
        if parts.extensions.is_empty() {
            env.extensions_mut().remove::<ResponseExtensions>();
        } else {
            env.extensions_mut().insert(ResponseExtensions(parts.extensions));
        }
        if !allows_body(parts.status) {
            // axum gives even a 101 a length, which Lint refuses.
            parts.headers.remove(CONTENT_LENGTH);
            parts.headers.remove(CONTENT_TYPE);
            return Ok((parts.status, parts.headers, Body::empty()));
        }
        let body = match (body.kind(), body.size()) {
            // An empty body for HEAD does not mean that the body for GET is empty.
            (BodyKind::Stream, Some(0)) if head => Body::omitted(),
            (BodyKind::Stream, Some(size @ 1..)) => in_memory_if_whole(body, size).await?,
            _ => body,
        };
        Ok((parts.status, parts.headers, body))
    }
}

impl<S: HttpService> App for ServiceApp<S> {
    async fn call(&self, env: &mut Env) -> Response {
        let response = self.try_call(env).await;
        env.respond(response)
    }
}

/// Finds the bytes behind another crate's body type, so that layers such as ETag can work on them.
/// It never waits for them.
async fn in_memory_if_whole(mut body: Body, size: u64) -> Result<Body, Error> {
    let polled = poll_fn(|cx| Poll::Ready(Pin::new(&mut body).poll_frame(cx))).await;
    let Poll::Ready(Some(first)) = polled else { return Ok(body) };
    // A body that promised bytes cannot begin with its trailers.
    let first = first?.into_data().unwrap_or_default();
    let is_whole = first.len() as u64 == size && body.is_end_stream();
    Ok(if is_whole { first.into() } else { Body::chain([first.into(), body]) })
}
