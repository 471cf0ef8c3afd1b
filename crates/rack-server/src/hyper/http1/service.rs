//! What hyper calls with each HTTP/1 request.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::header::{CONNECTION, EXPECT};
use http::{HeaderValue, Method, Request, Response, StatusCode, Version};
use http_body::{Body, SizeHint};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use rack::handler::{Connection, Outgoing, respond};
use rack::internal::PolledFrame;
use rack::{Error, Upgrade};
use tokio::runtime::Handle;

use super::state::{Busy, State};
use crate::hyper::exchange::build_env;
use crate::input::Input;

/// The most unread bytes of a body that are discarded in order to keep the connection open.
const MAX_DISCARDED: u64 = 256 * 1024;

#[inline]
pub(super) fn call<'a>(
    request: Request<Incoming>,
    state: &'a Arc<State>,
    connection: &Arc<Connection>,
) -> impl Future<Output = Result<Response<impl Body<Data = Bytes, Error = Error> + use<>>, Infallible>>
+ use<'a> {
    state.flags.has_request.store(true, Relaxed);
    state.flags.unanswered.store(true, Relaxed);
    state.flags.is_http10.store(request.version() == Version::HTTP_10, Relaxed);
    let awaits_continue = !request.body().is_end_stream() && request.headers().contains_key(EXPECT);
    let tunnel = request.method() == Method::CONNECT;
    let (mut env, app) = build_env(request, connection, state.worker(), |input| {
        rack::Body::new(RequestBody { input: Some(input), state: state.clone(), awaits_continue })
    });
    // It stays in the extensions too, where tower services look for it.
    if let Some(upgrade) = env.extensions().get::<OnUpgrade>().cloned() {
        env.set_upgrade(Upgrade::new(async { Ok(TokioIo::new(upgrade.await?)) }));
    }
    let busy = state.busy.clone();
    async move {
        let mut response = respond(app, env).await;
        state.flags.unanswered.store(false, Relaxed);
        let status = response.status();
        if status == StatusCode::SWITCHING_PROTOCOLS || (tunnel && status.is_success()) {
            state.wire().direct = true;
        } else if state.flags.must_close.load(Relaxed) {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        Ok(response.map(|body| keep_busy(body, busy)))
    }
}

/// Keeps the connection busy until hyper drops `body`. The closure changes no error: it is only
/// there to own `busy`.
#[inline]
fn keep_busy(body: Outgoing, busy: Busy) -> impl Body<Data = Bytes, Error = Error> {
    body.map_err(move |error| {
        let _owned = &busy;
        error
    })
}

/// A request body. The next request can be read only after it, so if the app leaves some unread, a
/// short rest is read and discarded, and a long one closes the connection.
struct RequestBody {
    input: Option<Input>,
    state: Arc<State>,
    /// Whether the client is waiting for `100 Continue`, which hyper sends at the first poll.
    awaits_continue: bool,
}

impl Body for RequestBody {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        self.awaits_continue = false;
        self.input.as_mut().map_or(Poll::Ready(None), |input| Pin::new(input).poll_frame(cx))
    }

    fn is_end_stream(&self) -> bool {
        self.input.as_ref().is_none_or(Input::is_end_stream)
    }

    fn size_hint(&self) -> SizeHint {
        self.input.as_ref().map(Input::size_hint).unwrap_or_default()
    }
}

impl Drop for RequestBody {
    fn drop(&mut self) {
        let Some(mut input) = self.input.take().filter(|input| !input.is_end_stream()) else {
            return;
        };
        let short = input.size_hint().exact().is_some_and(|rest| rest <= MAX_DISCARDED);
        match Handle::try_current() {
            Ok(runtime) if short && !self.awaits_continue && !input.has_failed() => {
                let state = self.state.clone();
                let busy = state.busy.clone();
                runtime.spawn(async move {
                    while let Some(Ok(_)) = input.frame().await {}
                    let driver = state.wire().waker.clone();
                    drop((input, busy, state));
                    driver.wake();
                });
            }
            _ => self.state.flags.must_close.store(true, Relaxed),
        }
    }
}
