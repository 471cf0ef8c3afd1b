//! HTTP/1: drives hyper's connection, and adds the deadlines, hints and closing that it lacks.
//!
//! "The driver" in this folder is the future that [`serve`] returns. It polls hyper, and after each
//! poll sends what hyper wrote and checks the deadline.
//!
//! hyper keeps 16 KiB of buffers for a connection. So between requests the connection rests: the
//! driver drops hyper's side of it, and starts another when the client sends more.

mod close;
mod deadline;
mod departure;
mod malformed;
mod response_body;
mod sendfile;
mod service;
mod state;
mod wire;

use std::convert::Infallible;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll};

use bytes::Bytes;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{HttpService, service_fn};
use hyper_util::rt::TokioIo;
use rack::handler::{Connection, Peer};
use tokio::time::Instant;

use self::close::{End, close};
use self::deadline::{Deadline, Wait};
use self::response_body::ResponseBody;
use self::state::{Io, Stage, State};
use self::wire::Wire;
use super::transport::Transport;
use super::worker::Slot;

/// hyper's own limit on its buffers, which must also hold the largest head.
const BUFFER_SIZE: usize = 408 * 1024;

/// Serves a connection whose first request head must arrive by `first_head`.
pub(super) fn serve(
    transport: Transport,
    peer: Peer,
    slot: Slot,
    first_head: Instant,
) -> impl Future<Output = ()> {
    let state = State::new(transport, slot);
    async move {
        // `None` while the connection rests.
        let mut connection = Some(start_hyper(&state, peer));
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
                // hyper is not told, since it would close an idle connection whose next request is
                // on its way. The service ends the connection with the next response instead.
                if state.worker().is_stopping() && !shutting_down {
                    shutting_down = true;
                    deadline.hurry();
                }
                if connection.is_none() {
                    match state.wire().poll_input(cx) {
                        Poll::Ready(true) => deadline.end_rest(),
                        Poll::Ready(false) => return Poll::Ready(End::Done),
                        Poll::Pending => {}
                    }
                    connection = (!deadline.is_resting()).then(|| start_hyper(&state, peer));
                }
                if let Some(connection) = &mut connection
                    && let Poll::Ready(result) = Pin::new(&mut **connection).poll(cx)
                {
                    return Poll::Ready(result.map_or_else(End::Failed, |()| End::Done));
                }
                let end = after_poll(cx, &state, &mut deadline);
                // The rest of a body would look like a request to a new hyper connection.
                if deadline.may_rest()
                    && end.is_pending()
                    && state.flags.open_bodies.load(Relaxed) == 0
                    && let Some(parts) = connection.take().and_then(|hyper| hyper.into_parts())
                {
                    state.wire().rest(&parts.read_buf);
                    deadline.begin_rest();
                }
                end
            })
            .await
        };
        state.wire().waker = std::task::Waker::noop().clone();
        let unparsed = match connection.map(|connection| connection.into_parts()) {
            Some(Some(parts)) => parts.read_buf,
            // After an upgrade there are no parts, and the app owns the socket and closes it.
            Some(None) => {
                return state.worker().tasks.track_upgraded(Arc::<State>::downgrade(&state));
            }
            None => Bytes::new(),
        };
        Box::pin(close(state.clone(), peer, end, &unparsed)).await;
    }
}

/// hyper's side of a connection. It is boxed so that a resting connection has no room for it.
fn start_hyper(
    state: &Arc<State>,
    peer: Peer,
) -> Box<
    http1::UpgradeableConnection<
        TokioIo<Io>,
        impl Send + HttpService<Incoming, ResBody = ResponseBody, Error = Infallible, Future: Send>,
    >,
> {
    let options = state.options();
    let description = describe(state, peer);
    let connection = http1::Builder::new()
        .half_close(true)
        .header_read_timeout(None)
        .max_header_size(options.max_header_size)
        .max_buf_size(options.max_header_size.max(BUFFER_SIZE))
        .serve_connection(
            TokioIo::new(Io::new(state.clone())),
            service_fn(move |request| service::call(request, state, &description)),
        );
    Box::new(connection.with_upgrades())
}

fn describe(state: &Arc<State>, peer: Peer) -> Arc<Connection> {
    let weak = Arc::downgrade(state);
    Arc::new(state.worker().describe(peer).upgrades(true).early_hints(move |headers| {
        let Some(state) = weak.upgrade() else { return };
        // Under the lock, no other thread can write the response between the check and the hints.
        let mut wire = state.wire();
        if state.busy.stage() == Stage::Unanswered {
            wire.queue_early_hints(headers);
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
    let needs_checks = match busy.then(|| wire.watch_client(cx)) {
        Some(Err(error)) => return Poll::Ready(End::Gone(error)),
        watched => matches!(watched, Some(Ok(true))),
    };
    let has_request = state.flags.has_request.load(Relaxed);
    state.flags.has_request.store(false, Relaxed);
    let read = std::mem::take(&mut wire.read);
    let has_written = std::mem::take(&mut wire.has_written);
    if has_request {
        wire.head.clear();
    }
    if has_written || read > 0 {
        wire.quiet_checks = 0;
    }

    let wait = match deadline.wait {
        _ if !flushed => Wait::Unlimited,
        _ if needs_checks => Wait::Check,
        _ if busy => Wait::Unlimited,
        _ if has_request => Wait::Idle,
        Wait::Idle if read > 0 => Wait::Head,
        Wait::Unlimited | Wait::Check => Wait::Idle,
        unchanged => unchanged,
    };
    if wait != deadline.wait || has_request || has_written {
        deadline.restart(wait, state.worker());
    } else if wait == Wait::Head && read > 0 {
        deadline.receive(read, state.worker());
    }
    if deadline.has_passed(cx) { at_deadline(state, &mut wire, deadline) } else { Poll::Pending }
}

/// Ends the connection, unless there is a reason to wait on.
#[cold]
fn at_deadline(state: &State, wire: &mut Wire, deadline: &mut Deadline<'_>) -> Poll<End> {
    let socket = wire.transport.socket();
    match deadline.wait {
        Wait::Check => {
            if let Err(error) = departure::check(state, wire) {
                return Poll::Ready(End::Gone(error));
            }
        }
        // The timer runs on another thread, so it can fire before this one has heard of the input.
        _ if socket.has_input() => return Poll::Pending,
        Wait::Head => return Poll::Ready(End::SlowHead),
        // The client is still reading a response.
        _ if socket.has_unsent() => {}
        _ => return Poll::Ready(End::Idle),
    }
    deadline.restart(deadline.wait, state.worker());
    // The next poll sets the timer.
    wire.waker.wake_by_ref();
    Poll::Pending
}
