//! Ending a connection so that the client gets all that it was sent.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Waker};

use rack::handler::Peer;
use tokio::io::AsyncWrite;
use tokio::time::timeout;

use super::malformed::explain;
use super::state::{Io, State};
use crate::hyper::refusal::{refuse, refuse_slow_head};
use crate::net::{deliver, linger, silence_at_stop};

/// Why a connection ends.
pub(super) enum End {
    /// hyper is done with it.
    Done,
    Failed(hyper::Error),
    /// No request came, and the kernel has sent every response.
    Idle,
    /// A request head did not arrive in time.
    SlowHead,
    /// The client left, or reading or writing failed, so nothing more can be sent.
    Gone(io::Error),
}

/// Closes the connection. `unparsed` is what hyper has read and not used.
pub(super) async fn close(state: Arc<State>, peer: Peer, end: End, unparsed: &[u8]) {
    let options = state.options();
    let mut final_bytes = Vec::new();
    match &end {
        End::Gone(error) => return tracing::debug!(%error, "connection lost"),
        End::Failed(error) if error.is_parse() => {
            let mut wire = state.wire();
            let (status, message) = explain(error, &wire.head, unparsed, options);
            let response = refuse(&options.errors, peer, status, &message);
            // hyper has answered every other parse error, without giving a reason.
            if error.is_parse_version_h2() {
                final_bytes = response;
            } else {
                wire.replace_last_write(&response);
            }
        }
        End::Failed(error) => tracing::debug!(?error, "connection failed"),
        // Some clients send a blank line after a body, and it begins no request.
        End::SlowHead if unparsed.trim_ascii().is_empty() => {}
        End::SlowHead => final_bytes = refuse_slow_head(state.worker(), peer),
        End::Done | End::Idle => {}
    }
    state.wire().head = Vec::new();
    let is_finished = matches!(end, End::Done) && unparsed.is_empty() && sends_no_more(&state);
    if is_finished {
        state.wire().hold_for_close();
    }
    if poll_fn(|cx| state.wire().poll_flush(cx)).await.is_err() {
        return;
    }
    match end {
        // The body failed, and the client would mistake a clean close for its end.
        End::Failed(error) if error.is_user() && (state.is_http10() || state.wire().zeros > 0) => {
            return state.wire().transport.socket().reset_on_close();
        }
        End::Idle => return try_shutdown(&state),
        _ => {}
    }
    let mut io = Io::unqueued(state.clone());
    deliver(&mut io, Io::poll_sent).await;
    if is_finished && state.wire().transport.socket().unread() == 0 {
        // A close alone would drop what is held back, if a stray byte came just before it.
        return try_shutdown(&state);
    }
    let is_uploading = state.flags.must_close.load(Relaxed);
    if state.worker().is_stopping() && !is_uploading {
        let _ = timeout(silence_at_stop(false), linger(&mut io, &final_bytes)).await;
    } else {
        linger(&mut io, &final_bytes).await;
    }
}

/// Whether a plain close can lose nothing, so that there is no need to linger.
fn sends_no_more(state: &State) -> bool {
    let mut wire = state.wire();
    (wire.client_closed || state.flags.is_single.load(Relaxed))
        && wire.transport.ahead().is_empty()
        && wire.transport.plain().is_some()
}

/// Shuts down the sending side, with a `close_notify` under TLS, if that can be done at once.
fn try_shutdown(state: &State) {
    let mut cx = Context::from_waker(Waker::noop());
    let _ = Pin::new(&mut state.wire().transport).poll_shutdown(&mut cx);
}
