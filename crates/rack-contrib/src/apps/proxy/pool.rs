//! Connections to the upstream.

use std::collections::HashMap;
use std::io::{self, ErrorKind};
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use http::{Request, Response};
use http_body::Body as _;
use hyper::body::Incoming;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use rack::{Body, Error, StatusCode};
use tokio::runtime::{Handle, Id};

use super::bad_gateway;
use super::connect::{Connector, is_hang_up};

type Client = hyper_util::client::legacy::Client<Connector, Body>;

/// Node, uvicorn and Apache close idle connections after five seconds. A request that crosses such
/// a close is lost, and a `POST` cannot be repeated.
const IDLE_TIMEOUT: Duration = Duration::from_secs(4);
/// For each runtime.
const MAX_IDLE: usize = 256;

/// A connection works only while the runtime that opened it runs, so each runtime has its own.
#[derive(Debug)]
pub(super) struct Pool {
    clients: RwLock<HashMap<Id, Arc<Client>>>,
    connector: Connector,
}

impl Pool {
    pub(super) fn new(connect_timeout: Duration) -> Self {
        Self { clients: RwLock::default(), connector: Connector::new(connect_timeout) }
    }

    /// Sends `request`, and fails with a 502 or a 504.
    ///
    /// The upstream may close an idle connection just as it is reused, so a request that is safe to
    /// repeat gets a second try. That is on a new connection: the other idle ones may be closing too.
    pub(super) async fn send(&self, request: Request<Body>) -> Result<Response<Incoming>, Error> {
        let client = self.client();
        let (head, body) = request.into_parts();
        let spare = (head.method.is_idempotent() && body.is_end_stream()).then(|| head.clone());
        let sent = client.request(Request::from_parts(head, body)).await.map_err(failure);
        match (sent, spare) {
            (Err(error), Some(head)) if hung_up(&error) => self
                .new_client(0)
                .request(Request::from_parts(head, Body::empty()))
                .await
                .map_err(failure),
            (sent, _) => sent,
        }
    }

    fn client(&self) -> Arc<Client> {
        let runtime = Handle::current().id();
        let known =
            self.clients.read().unwrap_or_else(PoisonError::into_inner).get(&runtime).cloned();
        known.unwrap_or_else(|| {
            let mut clients = self.clients.write().unwrap_or_else(PoisonError::into_inner);
            clients.entry(runtime).or_insert_with(|| Arc::new(self.new_client(MAX_IDLE))).clone()
        })
    }

    fn new_client(&self, max_idle: usize) -> Client {
        hyper_util::client::legacy::Client::builder(TokioExecutor::new())
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(IDLE_TIMEOUT)
            .pool_max_idle_per_host(max_idle)
            .build(self.connector.clone())
    }
}

fn failure(error: hyper_util::client::legacy::Error) -> Error {
    let error = bad_gateway(error);
    match error.downcast_ref().map(io::Error::kind) {
        Some(ErrorKind::TimedOut) => error.with_status(StatusCode::GATEWAY_TIMEOUT),
        _ => error,
    }
}

fn hung_up(error: &Error) -> bool {
    let mut causes = error.chain().filter_map(|cause| cause.downcast_ref::<hyper::Error>());
    causes.any(|cause| cause.is_incomplete_message() || cause.is_canceled() || cause.is_closed())
        || error.downcast_ref().is_some_and(is_hang_up)
}
