//! Taking a body off Ruby's hands as fast as it is written, and passing it on at the client's pace.

use std::future::pending;
use std::pin::pin;
use std::task::{Poll, ready};

use futures_util::stream::poll_fn;
use rack::{Body, Bytes, Error, Result};
use tokio::sync::mpsc::{Sender, channel};
use tokio::task::yield_now;

use super::backlog::Backlog;
use super::source::Source;

/// A piece of the body, or `None` for its end.
type Piece = Result<Option<Bytes>>;

/// `shutdown` is given for a stream that has no end of its own, which then ends with the server or
/// with its worker.
pub(super) fn start(
    source: Source,
    shutdown: Option<impl Future<Output = ()> + Send + 'static>,
) -> Body {
    let (sender, mut pieces) = channel(1);
    let last_call = source.lease.worker.last_call();
    let is_endless = shutdown.is_some();
    let cut = async move {
        let Some(shutdown) = shutdown else { return pending().await };
        tokio::select! {
            () = shutdown => {}
            () = last_call => {}
        }
    };
    tokio::spawn(pump(source, sender, is_endless, cut));
    Body::stream(poll_fn(move |context| {
        let gone = || Err(Error::internal("the task that reads the Ruby app's body was stopped"));
        Poll::Ready(ready!(pieces.poll_recv(context)).unwrap_or_else(gone).transpose())
    }))
}

async fn pump(mut source: Source, client: Sender<Piece>, is_endless: bool, cut: impl Future) {
    let mut backlog = Backlog::new(source.lease.pool.clone());
    let line = source.lease.wire().line.clone();
    let mut cut = pin!(cut);
    let outcome = loop {
        // Time in which Ruby waits for the client does not count against it.
        if is_endless || !backlog.has_room() {
            line.stop_clock()
        } else {
            line.restart_clock()
        }
        tokio::select! {
            biased;
            _ = &mut cut => {
                drop(source);
                break Ok(None);
            }
            () = client.closed() => return source.leave().await,
            Ok(place) = client.reserve(), if !backlog.is_empty() => {
                place.send(backlog.take().await.map(Some));
            }
            more = source.read(&mut backlog.memory), if backlog.has_room() => {
                if !matches!(more, Ok(true)) {
                    source.release();
                    break more.map(|_| None);
                }
            }
        }
        if !backlog.has_room() {
            // A client that keeps up only needs a turn.
            yield_now().await;
            if client.capacity() == 0 || backlog.is_on_disk() {
                backlog.make_room().await;
            }
        }
    };
    drop(line);
    while !backlog.is_empty() {
        let Ok(place) = client.reserve().await else { return };
        place.send(backlog.take().await.map(Some));
    }
    let _ = client.send(outcome).await;
}
