//! What hyper calls with each HTTP/1 request.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::header::{CONNECTION, EXPECT};
use http::{HeaderValue, Method, Request, Response, StatusCode, Version};
use http_body::{Body, SizeHint};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use rack::handler::{Connection, Outgoing, respond};
use rack::internal::{PolledFrame, has_member};
use rack::{Error, Upgrade};
use tokio::runtime::Handle;

use super::response_body::ResponseBody;
use super::state::{Busy, Stage, State};
use crate::hyper::exchange::build_env;
use crate::input::Input;
use crate::net::stalled_at_stop;

/// The most unread bytes of a body that are discarded in order to keep the connection open.
const MAX_DISCARDED: u64 = 256 * 1024;

#[inline]
pub(super) fn call<'a>(
    request: Request<Incoming>,
    state: &'a Arc<State>,
    connection: &Arc<Connection>,
) -> impl Future<Output = Result<Response<ResponseBody>, Infallible>> + use<'a> {
    state.flags.has_request.store(true, Relaxed);
    state.busy.enter(Stage::Unanswered);
    state.flags.is_http10.store(request.version() == Version::HTTP_10, Relaxed);
    if !state.flags.has_begun.load(Relaxed) {
        state.flags.has_begun.store(true, Relaxed);
        state.flags.is_single.store(is_single(&request), Relaxed);
    }
    let awaits_continue = !request.body().is_end_stream() && request.headers().contains_key(EXPECT);
    let tunnel = request.method() == Method::CONNECT;
    let (mut env, app) = build_env(request, connection, state.worker(), |input| {
        state.flags.open_bodies.fetch_add(1, Relaxed);
        let upload = Some(Upload { state: state.clone(), busy: Some(state.busy.clone()) });
        rack::Body::new(RequestBody { input: Some(input), upload, awaits_continue })
    });
    // It stays in the extensions too, where tower services look for it.
    if let Some(upgrade) = env.extensions().get::<OnUpgrade>().cloned() {
        env.set_upgrade(Upgrade::new(async { Ok(TokioIo::new(upgrade.await?)) }));
    }
    let busy = state.busy.clone();
    async move {
        let mut response = respond(app, env).await;
        let status = response.status();
        if status == StatusCode::SWITCHING_PROTOCOLS || (tunnel && status.is_success()) {
            state.wire().direct = true;
        } else if state.flags.must_close.load(Relaxed)
            || state.worker().is_stopping()
            || (state.is_http10() && ends_http10(&response))
        {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
            // hyper would otherwise tell an HTTP/1.0 client that asked for it `keep-alive`.
            if state.is_http10() {
                *response.version_mut() = Version::HTTP_10;
            }
        }
        Ok(ResponseBody::wrap(response, busy, state))
    }
}

/// Whether the client has sent all that it ever will. RFC 9112, section 9.3.
#[cold]
fn is_single(request: &Request<Incoming>) -> bool {
    let says = |option| has_member(request.headers(), CONNECTION, option);
    let closes = says("close") || (request.version() == Version::HTTP_10 && !says("keep-alive"));
    closes && request.body().is_end_stream()
}

/// Whether an HTTP/1.0 connection ends with this response, since only that can end its body, or
/// since the app says so.
fn ends_http10(response: &Response<Outgoing>) -> bool {
    response.body().size_hint().exact().is_none()
        || has_member(response.headers(), CONNECTION, "close")
}

/// Keeps the connection busy while a request body arrives, which may outlast the response.
struct Upload {
    state: Arc<State>,
    busy: Option<Busy>,
}

impl Upload {
    fn finish(self) {
        self.state.flags.open_bodies.fetch_sub(1, Relaxed);
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        // The driver looks at `busy` under this lock. Before the answer, it will look again anyway.
        let wire = self.state.wire();
        if self.busy.take().is_some_and(|busy| busy.stage() != Stage::Unanswered) {
            wire.waker.wake_by_ref();
        }
    }
}

/// A request body. The next request can be read only after it, so if the app leaves some unread, a
/// short rest is read and discarded, and a long one closes the connection.
struct RequestBody {
    input: Option<Input>,
    /// `None` once all has been read.
    upload: Option<Upload>,
    /// Whether the client is waiting for `100 Continue`, which hyper sends at the first poll.
    awaits_continue: bool,
}

impl Body for RequestBody {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        self.awaits_continue = false;
        let Some(input) = &mut self.input else { return Poll::Ready(None) };
        let frame = ready!(Pin::new(&mut *input).poll_frame(cx));
        if input.is_end_stream()
            && let Some(upload) = self.upload.take()
        {
            upload.finish();
        }
        Poll::Ready(frame)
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
        let Some(upload) = self.upload.take() else { return };
        let Some(input) = self.input.take() else { return };
        let short = input.size_hint().exact().is_some_and(|rest| rest <= MAX_DISCARDED);
        match Handle::try_current() {
            Ok(runtime) if short && !self.awaits_continue && !input.has_failed() => {
                runtime.spawn(discard(input, upload));
            }
            _ => upload.state.flags.must_close.store(true, Relaxed),
        }
    }
}

/// Reads the rest of a body. Nobody wants it, so one that stalls does not hold up a shutdown.
async fn discard(mut input: Input, upload: Upload) {
    loop {
        tokio::select! {
            biased;
            frame = input.frame() => if !matches!(frame, Some(Ok(_))) { break },
            () = stalled_at_stop(upload.state.worker().stopping(), true) => break,
        }
    }
    let is_whole = input.is_end_stream();
    drop(input);
    if is_whole {
        upload.finish();
    }
}
