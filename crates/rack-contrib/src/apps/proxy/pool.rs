//! Which connection a request gets, and when it gets a second.

use std::collections::HashMap;
use std::future::poll_fn;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use http::{Request, Response};
use http_body::Body as _;
use hyper::body::Incoming;
use rack::internal::debug_fields;
use rack::{Body, Error, StatusCode};
use tokio::runtime::{Handle, Id};
use tokio::task::yield_now;
use tokio::time::Instant;

use super::connect::Connector;
use super::connection::{Connection, Failure};
use super::headers;
use super::idle::{Idle, Kept};
use super::silence::Silence;
use crate::net::{Activity, wait_out};

/// A request that crosses the upstream's closing of an idle connection is lost. One that cannot be
/// repeated therefore takes only a connection that was in use this recently. Servers count their
/// idle timeouts in whole seconds.
const RECENT: Duration = Duration::from_millis(500);

/// The connections to one upstream.
pub(super) struct Pool {
    pub(super) connector: Connector,
    pub(super) idle_timeout: Duration,
    /// A connection works only while the runtime that opened it runs, so each runtime has its own.
    idle: RwLock<HashMap<Id, Arc<Idle>>>,
}

debug_fields!(Pool, connector, idle_timeout);

/// A connection whose response is being read. Dropping it closes the connection.
pub(super) struct Lease {
    kept: Kept,
    home: Arc<Idle>,
}

impl Pool {
    pub(super) fn new(connector: Connector) -> Self {
        Self { connector, idle_timeout: Duration::from_secs(4), idle: RwLock::default() }
    }

    /// Sends `request`, and fails with a 502 or a 504.
    ///
    /// If the upstream hangs up, a request that was never sent or is safe to repeat gets a second
    /// try. That is on a new connection: the other idle ones may be closing too.
    pub(super) async fn send(
        &self,
        request: Request<Body>,
        silence: &mut Silence,
    ) -> Result<(Response<Incoming>, Lease), Error> {
        let home = self.idle();
        let (head, body) = request.into_parts();
        let spare = (head.method.is_idempotent() && body.is_end_stream()).then(|| head.clone());
        if spare.is_none() {
            // Lets the runtime see which connections have closed since it last looked.
            yield_now().await;
        }
        let kept = home.take(if spare.is_some() { Duration::MAX } else { RECENT });
        let reused = kept.is_some();
        let mut connection = match kept {
            Some(connection) => connection,
            None => Box::pin(self.connector.connect()).await?,
        };
        let sent = exchange(&mut connection, Request::from_parts(head, body), silence).await;
        let again = match (sent, spare) {
            // Some servers say this as they close an idle connection.
            (Ok(response), Some(head))
                if reused && response.status() == StatusCode::REQUEST_TIMEOUT =>
            {
                Request::from_parts(head, Body::empty())
            }
            (Ok(response), _) => return Ok(self.lease(response, connection, home)),
            (Err(Failure { unsent: Some(request), .. }), _) => *request,
            (Err(failure), Some(head)) if failure.is_hang_up() => {
                Request::from_parts(head, Body::empty())
            }
            (Err(failure), _) => return Err(failure.error),
        };
        drop(connection);
        let mut connection = Box::pin(self.connector.connect()).await?;
        let sent = exchange(&mut connection, again, silence).await;
        Ok(self.lease(sent.map_err(|failure| failure.error)?, connection, home))
    }

    fn lease(
        &self,
        response: Response<Incoming>,
        connection: Connection,
        home: Arc<Idle>,
    ) -> (Response<Incoming>, Lease) {
        let announced = headers::idle_timeout(response.headers());
        let life = announced.map_or(self.idle_timeout, |limit| self.idle_timeout.min(limit / 2));
        // The upstream may have written all of the body by now, and so have started its own timer.
        (response, Lease { kept: Kept { connection, since: Instant::now(), life }, home })
    }

    fn idle(&self) -> Arc<Idle> {
        let runtime = Handle::current();
        let id = runtime.id();
        let known = self.idle.read().unwrap_or_else(PoisonError::into_inner).get(&id).cloned();
        known.unwrap_or_else(|| {
            let mut idle = self.idle.write().unwrap_or_else(PoisonError::into_inner);
            idle.entry(id).or_insert_with(|| Arc::new(Idle::new(runtime))).clone()
        })
    }
}

async fn exchange(
    connection: &mut Connection,
    request: Request<Body>,
    silence: &mut Silence,
) -> Result<Response<Incoming>, Failure> {
    silence.follow(connection.activity.clone());
    tokio::select! {
        biased;
        sent = connection.send(request) => sent,
        error = poll_fn(|cx| silence.poll_exceeded(cx)) => Err(error.into()),
    }
}

impl Lease {
    /// Keeps the connection for another request if its exchange is complete, and closes it if not.
    pub(super) fn release(self) {
        if self.kept.connection.is_ready() {
            self.home.put(self.kept);
        }
    }

    /// As `release`, after the whole response has come. An upload may outlive that, and goes on
    /// until the upstream has been silent for too long.
    pub(super) fn finish(mut self, silence: &Silence) {
        if self.kept.connection.is_ready() || self.kept.connection.is_closed() {
            return self.release();
        }
        let clock = silence.clock().clone();
        self.home.runtime.clone().spawn(async move {
            tokio::select! {
                () = self.kept.connection.settle() => self.release(),
                () = wait_out(|| clock.time_left()) => {}
            }
        });
    }

    pub(super) fn activity(&self) -> &Activity {
        &self.kept.connection.activity
    }
}
