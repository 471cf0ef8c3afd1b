//! HTTP/1: drives hyper's connection, and adds the deadlines, hints and closing that it lacks.
//!
//! "The driver" in this folder is the future that [`serve`] returns. It polls hyper, and after each
//! poll sends what hyper wrote and checks the deadline.

mod deadline;
mod service;
mod state;
mod wire;

use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll};

use http::StatusCode;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use rack::handler::{Connection, Peer};
use tokio::time::Instant;

use self::deadline::{Deadline, Wait};
use self::state::{Io, State};
use super::options::Hyper;
use super::refusal::{header_timeout, refusal};
use super::transport::Transport;
use super::worker::Slot;
use crate::net::linger;

/// hyper's own limit on the number of headers.
const MAX_HEADERS: usize = 100;
/// The longest request target that hyper takes.
const MAX_TARGET: usize = 65_534;
/// hyper's own limit on its buffers, which must also hold the largest head.
const BUFFER_SIZE: usize = 408 * 1024;

/// Why a connection ends.
enum End {
    /// hyper is done with it.
    Done,
    Failed(hyper::Error),
    /// The connection was idle for too long, or was idle when shutdown began.
    Idle,
    /// A request head did not arrive within `header_timeout`.
    SlowHead,
    /// Reading or writing failed, so nothing more can be sent.
    Gone(io::Error),
}

/// Serves a connection whose first request head must arrive by `first_head`.
pub(super) fn serve(
    transport: Transport,
    peer: Peer,
    slot: Slot,
    first_head: Instant,
) -> impl Future<Output = ()> {
    let state = State::new(transport, slot);
    async move {
        let mut connection = {
            let options = &state.worker().settings.options;
            let state = &state;
            let description = describe(state, peer);
            http1::Builder::new()
                .half_close(true)
                .header_read_timeout(None)
                .max_header_size(options.max_header_size)
                .max_buf_size(options.max_header_size.max(BUFFER_SIZE))
                .serve_connection(
                    TokioIo::new(Io::new(state.clone())),
                    service_fn(move |request| service::call(request, state, &description)),
                )
                .with_upgrades()
        };
        let end = {
            let timer = pin!(state.worker().timer(first_head));
            let mut deadline = Deadline::new(timer);
            let mut stopping = pin!(state.worker().stopping());
            // A task's waker never changes, so registering it once is enough.
            poll_fn(|cx| {
                state.wire().waker = cx.waker().clone();
                Poll::Ready(stopping.as_mut().poll(cx).is_ready())
            })
            .await;
            let mut shutting_down = false;
            poll_fn(|cx| {
                let mut polled = Pin::new(&mut connection).poll(cx);
                if polled.is_pending() && state.worker().is_stopping() && !shutting_down {
                    shutting_down = true;
                    Pin::new(&mut connection).graceful_shutdown();
                    polled = Pin::new(&mut connection).poll(cx);
                }
                match polled {
                    Poll::Ready(result) => {
                        Poll::Ready(result.map_or_else(End::Failed, |()| End::Done))
                    }
                    Poll::Pending => after_poll(cx, &state, &mut deadline),
                }
            })
            .await
        };
        state.wire().waker = std::task::Waker::noop().clone();
        // After an upgrade there are no parts, and the app owns the socket and closes it.
        let Some(unparsed) = connection.into_parts().map(|parts| parts.read_buf) else { return };
        Box::pin(close(state.clone(), end, &unparsed)).await;
    }
}

fn describe(state: &Arc<State>, peer: Peer) -> Arc<Connection> {
    let weak = Arc::downgrade(state);
    Arc::new(state.worker().describe(peer).upgrades(true).early_hints(move |headers| {
        if let Some(state) = weak.upgrade().filter(|state| state.flags.unanswered.load(Relaxed)) {
            state.wire().queue_early_hints(headers);
        }
    }))
}

/// Sends what hyper wrote, and decides how long the connection may wait for what comes next.
#[inline]
fn after_poll(cx: &mut Context<'_>, state: &State, deadline: &mut Deadline<'_>) -> Poll<End> {
    let mut wire = state.wire();
    let flushed = match wire.poll_flush(cx) {
        Poll::Ready(Err(error)) => return Poll::Ready(End::Gone(error)),
        flushed => flushed.is_ready() && !wire.mid_write,
    };
    let busy = state.is_busy();
    if busy && let Err(error) = wire.watch_client(cx) {
        return Poll::Ready(End::Gone(error));
    }
    let has_request = state.flags.has_request.load(Relaxed);
    state.flags.has_request.store(false, Relaxed);
    let has_read = std::mem::take(&mut wire.has_read);
    let has_written = std::mem::take(&mut wire.has_written);

    let wait = match deadline.wait {
        _ if !flushed => Wait::Unlimited,
        // A client that has closed its side may have left or may be waiting for the response. Only
        // a write would tell which, so the idle timeout limits the wait.
        _ if busy && wire.client_closed => Wait::Idle,
        _ if busy => Wait::Unlimited,
        _ if state.worker().is_stopping() => return Poll::Ready(End::Idle),
        _ if has_request => Wait::Idle,
        Wait::Idle if has_read => Wait::Head,
        Wait::Unlimited => Wait::Idle,
        unchanged => unchanged,
    };
    if wait != deadline.wait || has_request || has_written {
        deadline.restart(wait, &state.worker().settings.options);
    }
    if !deadline.has_passed(cx) {
        return Poll::Pending;
    }
    Poll::Ready(if wait == Wait::Head { End::SlowHead } else { End::Idle })
}

async fn close(state: Arc<State>, end: End, unparsed: &[u8]) {
    let options = &state.worker().settings.options;
    let mut final_bytes = Vec::new();
    match &end {
        End::Gone(error) => return tracing::debug!(%error, "connection lost"),
        End::Failed(error) if error.is_parse() => {
            state.wire().replace_last_write(&parse_error_response(error, unparsed, options));
        }
        End::Failed(error) => tracing::debug!(?error, "connection failed"),
        End::SlowHead => final_bytes = header_timeout(options),
        End::Done | End::Idle => {}
    }
    if poll_fn(|cx| state.wire().poll_flush(cx)).await.is_err() {
        return;
    }
    let has_more = !unparsed.is_empty() || state.flags.must_close.load(Relaxed);
    match end {
        // The body failed, and an HTTP/1.0 client would mistake a clean close for its end.
        End::Failed(error) if error.is_user() && state.flags.is_http10.load(Relaxed) => {
            state.wire().transport.socket().reset_on_close();
        }
        End::Idle => try_shutdown(&state),
        End::Done if state.worker().is_stopping() && !has_more => try_shutdown(&state),
        _ => linger(&mut Io::unqueued(state), &final_bytes).await,
    }
}

/// Shuts down the sending side, with a `close_notify` under TLS, if that can be done at once.
fn try_shutdown(state: &State) {
    let mut cx = Context::from_waker(std::task::Waker::noop());
    let _ = tokio::io::AsyncWrite::poll_shutdown(Pin::new(&mut state.wire().transport), &mut cx);
}

/// The response to a head that hyper cannot parse. It replaces hyper's own, which gives no reason.
fn parse_error_response(error: &hyper::Error, head: &[u8], options: &Hyper) -> Vec<u8> {
    if !error.is_parse_too_large() {
        return refusal(StatusCode::BAD_REQUEST, &format!("the request is malformed: {error}"));
    }
    let size = options.max_header_size;
    let longest_line = size.min(MAX_TARGET);
    if head.len() >= longest_line && !head[..longest_line].contains(&b'\n') {
        let message = format!("the request line is longer than the limit of {longest_line} bytes");
        return refusal(StatusCode::URI_TOO_LONG, &message);
    }
    let message = format!(
        "the request head is larger than the max_header_size of {size} bytes, or has more than \
         {MAX_HEADERS} headers"
    );
    refusal(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE, &message)
}
