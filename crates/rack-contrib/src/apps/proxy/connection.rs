//! One HTTP/1.1 connection to an upstream.

use std::future::poll_fn;
use std::net::IpAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use http::{Request, Response};
use hyper::body::Incoming;
use hyper::client::conn::TrySendError;
use hyper::client::conn::http1::{Builder, SendRequest};
use hyper_util::rt::TokioIo;
use rack::{Body, Error};
use tokio::sync::Notify;
use tokio::time::{Instant, Sleep, sleep};

use super::bad_gateway;
use super::connect::Opened;
use super::driver::Driver;
use super::failure::{Cause, Failure};
use super::silence::Silence;
use crate::net::Activity;

/// The limits of a response's head.
const MAX_HEADERS: usize = 1000;
const MAX_HEAD_KIB: usize = 408;

/// Keeps a limit that is as good as none from overflowing the clock.
const MAX_ALARM: Duration = Duration::from_secs(3600);

type Sent = Result<Response<Incoming>, TrySendError<Request<Body>>>;

/// Dropping it closes the socket.
pub(super) struct Connection {
    sender: SendRequest<Body>,
    pub(super) driver: Driver,
    pub(super) activity: Activity,
    /// Never later than the end of the request's patience. It is moved only when it has gone off,
    /// so most requests do not touch it.
    alarm: Pin<Box<Sleep>>,
    pub(super) peer: Option<IpAddr>,
    /// When the upstream's name was last seen to lead to `peer`.
    pub(super) confirmed: Instant,
}

impl Connection {
    pub(super) async fn new(opened: Opened, keeper: Arc<Notify>) -> Result<Box<Self>, Error> {
        let Opened { io, activity, peer } = opened;
        let handshake = Builder::new()
            .max_headers(MAX_HEADERS)
            .max_buf_size(MAX_HEAD_KIB << 10)
            .handshake(TokioIo::new(io));
        let (sender, work) = handshake.await.map_err(bad_gateway)?;
        let driver = Driver::new(work.with_upgrades(), keeper);
        let alarm = Box::pin(sleep(Duration::ZERO));
        Ok(Box::new(Self { sender, driver, activity, alarm, peer, confirmed: Instant::now() }))
    }

    /// Queues `request`. The future is for `poll_response`.
    #[inline]
    pub(super) fn start(&mut self, request: Request<Body>) -> impl Future<Output = Sent> + use<> {
        self.sender.try_send_request(request)
    }

    /// Sends the request that was queued, and waits for the head of its response.
    #[inline]
    pub(super) fn poll_response(
        &mut self,
        cx: &mut Context<'_>,
        silence: &Silence,
        mut queued: Pin<&mut impl Future<Output = Sent>>,
    ) -> Poll<Result<Response<Incoming>, Failure>> {
        match self.driver.poll(cx, |cx| queued.as_mut().poll(cx)) {
            Poll::Ready(sent) => Poll::Ready(sent.map_err(explain)),
            Poll::Pending => {
                self.poll_alarm(cx, silence).map(|error| Err(Failure::new(Cause::Broken, error)))
            }
        }
    }

    /// Runs the connection until `outcome` is ready, or the upstream has been silent for too long.
    pub(super) fn poll<T>(
        &mut self,
        cx: &mut Context<'_>,
        silence: &Silence,
        outcome: impl FnMut(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<Result<T, Error>> {
        match self.driver.poll(cx, outcome) {
            Poll::Ready(outcome) => Poll::Ready(Ok(outcome)),
            Poll::Pending => self.poll_alarm(cx, silence).map(Err),
        }
    }

    fn poll_alarm(&mut self, cx: &mut Context<'_>, silence: &Silence) -> Poll<Error> {
        loop {
            ready!(self.alarm.as_mut().poll(&mut Context::from_waker(self.driver.waker(cx))));
            match silence.next_check(&self.activity) {
                Ok(left) => self.alarm.as_mut().reset(Instant::now() + left.min(MAX_ALARM)),
                Err(error) => return Poll::Ready(error),
            }
        }
    }

    /// Whether it is open, and the last request and its response are both complete.
    pub(super) fn is_ready(&self) -> bool {
        self.sender.is_ready()
    }

    pub(super) fn is_closed(&self) -> bool {
        self.sender.is_closed()
    }

    /// Waits until it is ready or closed, or the upstream has been silent for too long.
    pub(super) async fn settle(&mut self, silence: &Silence) {
        let Self { sender, driver, activity, .. } = self;
        tokio::select! {
            _ = poll_fn(|cx| driver.poll(cx, |cx| sender.poll_ready(cx))) => {}
            () = crate::net::wait_out(|| silence.next_check(activity).unwrap_or_default()) => {}
        }
    }
}

#[cold]
fn explain(error: TrySendError<Request<Body>>) -> Failure {
    let (is_unsent, error) = (error.message().is_some(), error.into_error());
    if is_unsent {
        return Failure::new(Cause::Closed, bad_gateway(error));
    }
    if error.is_parse_too_large() {
        let message = format!(
            "the response's head is over the limit of {MAX_HEADERS} headers or {MAX_HEAD_KIB} KiB"
        );
        return Failure::new(Cause::Message, bad_gateway(message));
    }
    error.into()
}
