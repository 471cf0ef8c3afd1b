//! One HTTP/1.1 connection to an upstream.

use std::future::poll_fn;
use std::net::IpAddr;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use http::{Request, Response};
use hyper::body::Incoming;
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

    /// Sends `request`, and waits for the head of its response.
    pub(super) fn send(
        &mut self,
        request: Request<Body>,
        silence: &Silence,
    ) -> impl Future<Output = Result<Response<Incoming>, Failure>> {
        let response = self.sender.try_send_request(request);
        async move {
            let mut response = pin!(response);
            match poll_fn(|cx| self.poll(cx, silence, |cx| response.as_mut().poll(cx))).await {
                Ok(Ok(response)) => Ok(response),
                Ok(Err(error)) if error.message().is_some() => {
                    Err(Failure::new(Cause::Closed, bad_gateway(error.into_error())))
                }
                Ok(Err(error)) => Err(explain(error.into_error())),
                Err(error) => Err(Failure::new(Cause::Broken, error)),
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
        if let Poll::Ready(outcome) = self.driver.poll(cx, outcome) {
            return Poll::Ready(Ok(outcome));
        }
        loop {
            ready!(self.alarm.as_mut().poll(&mut Context::from_waker(self.driver.waker(cx))));
            self.alarm.set(sleep(silence.next_check(&self.activity)?));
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

fn explain(error: hyper::Error) -> Failure {
    if error.is_parse_too_large() {
        let message = format!(
            "the response's head is over the limit of {MAX_HEADERS} headers or {MAX_HEAD_KIB} KiB"
        );
        return Failure::new(Cause::Message, bad_gateway(message));
    }
    error.into()
}
