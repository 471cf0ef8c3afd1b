//! An app as a tower service.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::ops::Deref;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use http::header::HOST;
use http::request::Parts;
use http::{Extensions, Request, Response};
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use tower_service::Service;

use super::loan::Visit;
use super::{RequestBody, RequestInfo, ResponseExtensions, target};
use crate::handler::{Connection, respond};
use crate::{App, Body, BoxApp, BoxError, Env, HeaderValue, Upgrade, catch_panic};

pub(super) type FindPeer = fn(&Extensions) -> Option<SocketAddr>;

pub(super) fn peer_in<T>(extensions: &Extensions) -> Option<SocketAddr>
where
    T: Deref<Target = SocketAddr> + Send + Sync + 'static,
{
    extensions.get::<T>().map(|address| **address)
}

/// An app as a tower service, for axum's `nest_service` and for any server built on tower.
///
/// ```
/// use tower::ServiceExt;
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// let service = rack::tower::AppService::new(rack::app_fn(async |_| "Hello"));
/// let response = service.oneshot(rack::http::Request::new(String::new())).await.unwrap();
/// assert_eq!(response.status(), 200);
/// # }
/// ```
///
/// It is always ready and never fails: errors and panics are responses. A request that came from a
/// stack goes on with its env. Any other gets a new one, as from a handler, which finishes when the
/// response's body is dropped. These extensions of the request describe its connection:
///
/// | extension | gives |
/// |---|---|
/// | `SocketAddr`, or the type given to [`peer_from`](Self::peer_from) | [`Env::peer`] |
/// | hyper's `OnUpgrade` | [`Env::take_upgrade`] |
/// | `Arc<`[`Connection`]`>` | peer, scheme, error stream and shutdown signal |
#[derive(Clone, Debug)]
pub struct AppService {
    app: BoxApp,
    prefix: Option<Arc<str>>,
    pub(super) find_peer: Option<FindPeer>,
}

impl AppService {
    /// Makes a service of `app`.
    pub fn new(app: impl App) -> Self {
        Self { app: app.boxed(), prefix: None, find_peer: None }
    }

    /// Adds the prefix that a router has stripped from the URI to [`Env::script_name`], so that the
    /// app can link to itself.
    #[must_use]
    pub fn mounted_at(mut self, prefix: &str) -> Self {
        let prefix = prefix.trim_matches('/');
        self.prefix = (!prefix.is_empty()).then(|| format!("/{prefix}").into());
        self
    }

    /// Reads the peer's address from an extension of type `T`, such as axum's
    /// `ConnectInfo<SocketAddr>`.
    #[must_use]
    pub fn peer_from<T: Deref<Target = SocketAddr> + Send + Sync + 'static>(mut self) -> Self {
        self.find_peer = Some(peer_in::<T>);
        self
    }

    pub(super) async fn answer(self, mut head: Parts, body: RequestBody) -> Response<Body> {
        let info = RequestInfo::take_from(&mut head.extensions);
        if let Some(visit) = info.as_ref().and_then(RequestInfo::visit) {
            return self.resume(visit, head, body).await;
        }
        let mut response = respond(&self.app, self.new_env(head, body, info)).await;
        if let Some(ResponseExtensions(kept)) = response.body().env().extensions().get().cloned() {
            *response.extensions_mut() = kept;
        }
        response.map(Body::new)
    }

    /// Calls the app with the env that the request had before it entered tower.
    async fn resume(&self, mut visit: Visit, head: Parts, body: RequestBody) -> Response<Body> {
        // Mounting gives outer layers their own path back afterwards.
        let env = &mut *visit.enter(body).mount(0);
        env.set_method(head.method);
        *env.headers_mut() = head.headers;
        *env.extensions_mut() = head.extensions;
        // The env has its own, which an inner router may replace.
        #[cfg(feature = "router")]
        env.extensions_mut().remove::<crate::MatchedRoute>();
        target::adopt(env, &head.uri);
        self.add_prefix(env);

        let (status, headers, body) = catch_panic(&self.app, env).await;
        let mut response = Response::new(body);
        *response.status_mut() = status;
        *response.headers_mut() = headers;
        if let Some(ResponseExtensions(kept)) = env.extensions_mut().remove() {
            *response.extensions_mut() = kept;
        }
        response
    }

    fn new_env(&self, mut head: Parts, body: RequestBody, info: Option<RequestInfo>) -> Env {
        // Requests made in code, as in axum's tests, seldom name a host.
        if let Ok(host) = head.headers.try_entry(HOST) {
            let _ = host.or_try_insert(HeaderValue::from_static("localhost"));
        }
        let upgrade = head.extensions.get::<OnUpgrade>().cloned();
        let known = info.as_ref().map(RequestInfo::connection).or_else(|| head.extensions.get());
        let connection = known.cloned().unwrap_or_else(|| {
            let found = self.find_peer.and_then(|find| find(&head.extensions));
            let peer = found.or_else(|| head.extensions.get().copied());
            let connection = Connection::new().upgrades(upgrade.is_some());
            Arc::new(peer.into_iter().fold(connection, Connection::peer))
        });
        #[cfg(feature = "router")]
        let route = head.extensions.remove();
        let mut env = Env::new(Request::from_parts(head, body.into()), connection);
        #[cfg(feature = "router")]
        env.inherit_route(route);
        if let Some(upgrade) = upgrade {
            env.set_upgrade(Upgrade::new(async { Ok(TokioIo::new(upgrade.await?)) }));
        }
        if let Some(info) = info {
            env.set_script_name(info.script_name());
        }
        self.add_prefix(&mut env);
        env
    }

    fn add_prefix(&self, env: &mut Env) {
        if let Some(prefix) = &self.prefix {
            env.set_script_name(&[env.script_name(), prefix].concat());
        }
    }
}

impl<B> Service<Request<B>> for AppService
where
    B: http_body::Body<Error: Into<BoxError>> + Send + 'static,
{
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = Pin<Box<dyn Future<Output = Result<Response<Body>, Infallible>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        let (head, body) = request.into_parts();
        let service = self.clone();
        let body = RequestBody::new(body);
        Box::pin(async move { Ok(service.answer(head, body).await) })
    }
}
