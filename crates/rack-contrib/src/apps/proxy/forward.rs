//! One request's way to an upstream: which connection it gets, and when it is sent again.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use http::Request;
use http::header::{CONTENT_LENGTH, HOST};
use http_body::Body as _;
use hyper::body::Incoming;
use rack::internal::is_event_stream;
use rack::{Body, Env, Error, Method, Response, StatusCode};
use tokio::task::yield_now;

use super::balance::Turn;
use super::connection::Connection;
use super::download::{Download, End};
use super::failure::{Cause, Failure};
use super::idle::Idle;
use super::pool::Lease;
use super::replay::Replay;
use super::silence::Silence;
use super::tunnel::Tunnel;
use super::upstream::Upstream;
use super::{Proxy, headers, reply};

/// A request that crosses the upstream's closing of an idle connection is lost. One that may not be
/// repeatable therefore takes only a connection that was in use this recently. Servers count their
/// idle timeouts in whole seconds.
const RECENT: Duration = Duration::from_millis(500);

/// How often a connection in use is checked against the addresses of the upstream's name.
const CONFIRM_EVERY: Duration = Duration::from_secs(1);

/// How many upstreams may fail while they have a request. It may be what brings them down.
const MAX_SENT: usize = 3;

/// A request, and what its attempts share.
pub(super) struct Forward<'a> {
    proxy: &'a Proxy,
    env: &'a mut Env,
    body: Replay,
    tunnel: Option<Tunnel>,
    /// That of the attempt under way.
    silence: Silence,
    /// Whether that attempt is on a connection that was kept.
    is_reused: bool,
    /// The upstreams that have failed.
    tried: Vec<usize>,
}

impl<'a> Forward<'a> {
    pub(super) fn new(proxy: &'a Proxy, env: &'a mut Env) -> Result<Self, Error> {
        Upstream::check_target(env)?;
        let (body, tunnel) = (Replay::take_from(env)?, Tunnel::offer(env));
        let silence = Silence::new(proxy.response_timeout);
        Ok(Self { proxy, env, body, tunnel, silence, is_reused: false, tried: Vec::new() })
    }

    /// Tries upstreams until one answers.
    ///
    /// A kept connection that closes says little about its upstream, so that gets a second attempt.
    /// It is on a new connection, since the other kept ones may be closing too. An upstream that is
    /// alone has one after any hang-up.
    pub(super) async fn run(&mut self) -> Result<Response, Error> {
        let balancer = &self.proxy.balancer;
        let mut turn = balancer.first();
        let (mut is_second, mut sent) = (false, 0);
        loop {
            let mut failure = match self.attempt(&mut turn, is_second).await {
                Ok(response) => {
                    turn.succeed(self.env.errors());
                    return Ok(response);
                }
                Err(failure) => failure,
            };
            if let Some(fault) = self.silence.take_upload_fault() {
                return Err(fault);
            }
            let has_closed = matches!(failure.cause, Cause::Closed | Cause::HungUp);
            let was_stale = self.is_reused && has_closed;
            failure.counts &= !was_stale && !self.silence.may_be_clients_fault();
            if failure.counts {
                turn.fail(&failure.error, self.env.errors());
            }
            let may_repeat = failure.cause != Cause::Message
                && (self.body.is_idempotent || !failure.was_sent())
                && self.body.rewind(self.env);
            let is_alone = balancer.upstreams().len() == 1;
            is_second = !is_second && has_closed && (self.is_reused || is_alone);
            if !(may_repeat && is_second) {
                sent += usize::from(failure.was_sent());
                self.tried.push(turn.index);
                match (may_repeat && sent < MAX_SENT).then(|| balancer.next(&self.tried)) {
                    Some(Some(next)) => turn = next,
                    _ => return Err(self.silence.attribute(failure.error, turn.upstream())),
                }
            }
            self.silence = Silence::new(self.proxy.response_timeout);
        }
    }

    async fn attempt(&mut self, turn: &mut Turn<'_>, is_second: bool) -> Result<Response, Failure> {
        let upstream = turn.upstream();
        let home = turn.pool().here();
        let (mut connection, queued) = {
            let request = self.request_for(upstream)?;
            if !self.is_safe() {
                // Lets the runtime see which connections have closed since it last looked.
                yield_now().await;
            }
            let kept = if is_second { None } else { self.take_kept(&home, upstream) };
            self.is_reused = kept.is_some();
            let mut connection = match kept {
                Some(connection) => connection,
                None => Box::pin(self.connect(&home, upstream)).await?,
            };
            let queued = connection.start(request);
            (connection, queued)
        };
        let mut queued = pin!(queued);
        let head = poll_fn(|cx| connection.poll_response(cx, &self.silence, queued.as_mut()));
        let (response, held) = match head.await {
            Ok(response) => self.accept(response, connection, home, turn)?,
            Err(failure) => return Err(failure),
        };
        let Some(mut download) = held else { return Ok(response) };
        match Box::pin(download.hold()).await {
            Ok(()) => Ok((response.0, response.1, download.into_body(upstream, None))),
            Err(failure) => Err(download.give_up(turn, failure)),
        }
    }

    /// Whether the request can be repeated whatever has become of it.
    fn is_safe(&self) -> bool {
        self.body.is_idempotent && self.body.is_empty()
    }

    /// Whether another upstream could answer if this one fails.
    fn has_alternative(&self) -> bool {
        self.body.is_idempotent && self.tried.len() + 1 < self.proxy.balancer.upstreams().len()
    }

    fn take_kept(&self, home: &Idle, to: &Upstream) -> Option<Box<Connection>> {
        let max_age = if self.is_safe() { Duration::MAX } else { RECENT };
        let now = self.silence.start();
        loop {
            let mut connection = home.take(now, max_age)?;
            if now < connection.confirmed + CONFIRM_EVERY {
                return Some(connection);
            }
            if to.leads_to(connection.peer, &self.proxy.connector.resolver) {
                connection.confirmed = now;
                return Some(connection);
            }
        }
    }

    async fn connect(&mut self, home: &Idle, to: &Upstream) -> Result<Box<Connection>, Failure> {
        let unreachable = |error| Failure::new(Cause::Unreachable, error);
        let opened = self.proxy.connector.connect(&to.place).await.map_err(unreachable)?;
        self.silence.restart();
        Connection::new(opened, home.news.clone()).await.map_err(unreachable)
    }

    /// It is made anew for each attempt, so the usual request is never copied.
    fn request_for(&mut self, upstream: &Upstream) -> Result<Request<Body>, Error> {
        let body = self.body.body();
        let mut headers = headers::for_upstream(self.env, &body)?;
        if !self.proxy.preserve_host || !headers.contains_key(HOST) {
            headers.insert(HOST, upstream.host.clone());
        }
        if let Some(tunnel) = &self.tunnel {
            tunnel.ask(&mut headers);
        }
        let mut request = Request::new(self.silence.watch(body));
        *request.uri_mut() = upstream.uri_for(self.env)?;
        *request.method_mut() = self.env.method().clone();
        *request.headers_mut() = headers;
        Ok(request)
    }

    /// The client's response. If its body is to be held back first, that comes apart from it.
    fn accept(
        &mut self,
        response: http::Response<Incoming>,
        mut connection: Box<Connection>,
        home: Arc<Idle>,
        turn: &mut Turn<'_>,
    ) -> Result<(Response, Option<Box<Download>>), Failure> {
        // Some servers say this as they close an idle connection.
        if response.status() == StatusCode::REQUEST_TIMEOUT && self.is_reused && self.is_safe() {
            return Err(Failure::new(Cause::HungUp, super::bad_gateway("a parting 408")));
        }
        // The rest of an upload must flow whether or not the client reads the response.
        if self.silence.is_uploading(&connection.activity) {
            connection.driver.detach();
        }
        if response.status() == StatusCode::SWITCHING_PROTOCOLS {
            let lease = Lease::new(connection, Duration::ZERO, home, turn.busy.take());
            let patience = self.proxy.response_timeout;
            let opened = Tunnel::open(self.tunnel.take(), self.env, response, lease, patience)?;
            return Ok((opened, None));
        }
        let (http::response::Parts { status, mut headers, .. }, body) = response.into_parts();
        let size = body.size_hint().exact();
        if size.is_none() {
            reply::check_coding(&headers)?;
        }
        let summary = reply::for_client(&mut headers);
        if summary.has_location && self.proxy.rewrite_location {
            turn.upstream().redirect_below_mount(self.env, &mut headers);
        }
        let limit = self.proxy.idle_timeout;
        let life = summary.idle_timeout.map_or(limit, |announced| limit.min(announced / 2));
        let lease = Lease::new(connection, life, home, turn.busy.take());
        let mut download = Download::new(body, lease, self.silence.clone());
        if matches!(status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED) {
            reply::drop_content(&mut headers);
            return Ok(((status, headers, Body::empty()), None));
        }
        if self.env.method() == Method::HEAD {
            return Ok(((status, headers, Body::omitted()), None));
        }
        let mut end = None::<End>;
        match size {
            Some(_) if summary.has_plain_length => {}
            Some(size) => drop(headers.insert(CONTENT_LENGTH, size.into())),
            // Events may be far apart and never end, and their clients reconnect.
            None if is_event_stream(&headers) => end = Some(Box::pin(self.env.shutting_down())),
            None => {}
        }
        if let Err(failure) = download.take_arrived() {
            return Err(download.give_up(turn, failure));
        }
        if download.is_worth_holding() && self.has_alternative() {
            return Ok(((status, headers, Body::empty()), Some(Box::new(download))));
        }
        Ok(((status, headers, download.into_body(turn.upstream(), end)), None))
    }
}
