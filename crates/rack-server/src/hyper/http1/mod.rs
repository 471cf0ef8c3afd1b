//! HTTP/1: drives hyper's connection, and adds the deadlines, hints and closing that it lacks.

mod deadline;
mod link;
mod service;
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
use self::link::{Io, Link};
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
    /// No request is under way, and none is waited for any longer.
    Idle,
    SlowHead,
    Gone(io::Error),
}

pub(super) fn serve(
    transport: Transport,
    peer: Peer,
    slot: Slot,
    first_head: Instant,
) -> impl Future<Output = ()> {
    let link = Link::new(transport, slot);
    async move {
        let mut connection = {
            let options = &link.worker().settings.options;
            let (link, described) = (&link, describe(&link, peer));
            http1::Builder::new()
                .half_close(true)
                .header_read_timeout(None)
                .max_header_size(options.max_header_size)
                .max_buf_size(options.max_header_size.max(BUFFER_SIZE))
                .serve_connection(
                    TokioIo::new(Io::new(link.clone())),
                    service_fn(move |request| service::call(request, link, &described)),
                )
                .with_upgrades()
        };
        let end = {
            let timer = pin!(link.worker().timer(first_head));
            let mut deadline = Deadline::new(timer);
            let mut stopping = pin!(link.worker().stopping());
            // A task's waker never changes, so registering it once is enough.
            poll_fn(|cx| {
                link.wire().waker = cx.waker().clone();
                Poll::Ready(stopping.as_mut().poll(cx).is_ready())
            })
            .await;
            let mut told_hyper = false;
            poll_fn(|cx| {
                let mut polled = Pin::new(&mut connection).poll(cx);
                if polled.is_pending() && link.worker().is_stopping() && !told_hyper {
                    told_hyper = true;
                    Pin::new(&mut connection).graceful_shutdown();
                    polled = Pin::new(&mut connection).poll(cx);
                }
                match polled {
                    Poll::Ready(result) => {
                        Poll::Ready(result.map_or_else(End::Failed, |()| End::Done))
                    }
                    Poll::Pending => between_polls(cx, &link, &mut deadline),
                }
            })
            .await
        };
        link.wire().waker = std::task::Waker::noop().clone();
        // An upgrade leaves no parts: the socket is the app's now.
        let Some(unparsed) = connection.into_parts().map(|parts| parts.read_buf) else { return };
        Box::pin(close(link.clone(), end, &unparsed)).await;
    }
}

fn describe(link: &Arc<Link>, peer: Peer) -> Arc<Connection> {
    let weak = Arc::downgrade(link);
    Arc::new(link.worker().describe(peer).upgrades(true).early_hints(move |headers| {
        if let Some(link) = weak.upgrade().filter(|link| link.unanswered.load(Relaxed)) {
            link.wire().hint(headers);
        }
    }))
}

/// Sends what hyper wrote, and decides how long the connection may wait for what comes next.
#[inline]
fn between_polls(cx: &mut Context<'_>, link: &Link, deadline: &mut Deadline<'_>) -> Poll<End> {
    let mut wire = link.wire();
    let flushed = match wire.poll_flush(cx) {
        Poll::Ready(Err(error)) => return Poll::Ready(End::Gone(error)),
        flushed => flushed.is_ready() && !wire.mid_write,
    };
    let busy = link.is_busy();
    if busy && let Err(error) = wire.watch_client(cx) {
        return Poll::Ready(End::Gone(error));
    }
    let has_request = link.has_request.load(Relaxed);
    link.has_request.store(false, Relaxed);
    let (has_read, has_written) = (wire.has_read, wire.has_written);
    (wire.has_read, wire.has_written) = (false, false);

    let wait = match deadline.wait {
        _ if !flushed => Wait::Unlimited,
        // A client that has closed its side may be gone or waiting; only a write would tell.
        _ if busy && wire.at_end => Wait::Idle,
        _ if busy => Wait::Unlimited,
        _ if link.worker().is_stopping() => return Poll::Ready(End::Idle),
        _ if has_request => Wait::Idle,
        Wait::Idle if has_read => Wait::Head,
        Wait::Unlimited => Wait::Idle,
        unchanged => unchanged,
    };
    if wait != deadline.wait || has_request || has_written {
        deadline.restart(wait, &link.worker().settings.options);
    }
    match deadline.has_passed(cx) {
        false => Poll::Pending,
        true if wait == Wait::Head => Poll::Ready(End::SlowHead),
        true => Poll::Ready(End::Idle),
    }
}

async fn close(link: Arc<Link>, end: End, unparsed: &[u8]) {
    let options = &link.worker().settings.options;
    let mut last_words = Vec::new();
    match &end {
        End::Gone(error) => return tracing::debug!(%error, "connection lost"),
        End::Failed(error) if error.is_parse() => {
            link.wire().replace_last_write(&explain(error, unparsed, options));
        }
        End::Failed(error) => tracing::debug!(?error, "connection failed"),
        End::SlowHead => last_words = header_timeout(options),
        End::Done | End::Idle => {}
    }
    if poll_fn(|cx| link.wire().poll_flush(cx)).await.is_err() {
        return;
    }
    let has_more = !unparsed.is_empty() || link.must_close.load(Relaxed);
    match end {
        // A clean close would pass for the end of the body.
        End::Failed(error) if error.is_user() && link.old_client.load(Relaxed) => {
            link.wire().transport.socket().reset_on_close();
        }
        End::Idle => hang_up(&link),
        End::Done if link.worker().is_stopping() && !has_more => hang_up(&link),
        _ => linger(&mut Io::unqueued(link), &last_words).await,
    }
}

/// Says goodbye if that needs no waiting.
fn hang_up(link: &Link) {
    let mut cx = Context::from_waker(std::task::Waker::noop());
    let _ = tokio::io::AsyncWrite::poll_shutdown(Pin::new(&mut link.wire().transport), &mut cx);
}

/// A refusal that says more than hyper's empty one.
fn explain(error: &hyper::Error, head: &[u8], options: &Hyper) -> Vec<u8> {
    if !error.is_parse_too_large() {
        return refusal(StatusCode::BAD_REQUEST, &format!("the request is malformed: {error}"));
    }
    let (size, longest_line) = (options.max_header_size, options.max_header_size.min(MAX_TARGET));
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
