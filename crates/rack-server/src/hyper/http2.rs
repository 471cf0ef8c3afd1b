//! HTTP/2: drives hyper's connection, and adds the idle and write timeouts that it lacks.

use std::convert::Infallible;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::{Buf, Bytes};
use http_body::{Body, Frame, SizeHint};
use hyper::rt::Executor;
use hyper::server::conn::http2;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use rack::Error;
use rack::handler::{Outgoing, Peer, respond};
use tokio::sync::{Notify, watch};
use tokio::time::timeout;

use super::exchange::admit;
use super::transport::Transport;
use super::worker::Slot;

const MAX_STREAMS: u32 = 128;
/// What a stream may have queued in hyper, and the largest chunk that it is given.
const SEND_BUFFER: usize = 64 * 1024;
/// How long a connection with no streams gets to acknowledge GOAWAY.
const GOODBYE: Duration = Duration::from_secs(1);

tokio::task_local! {
    /// The flow of the stream that the current task serves.
    static FLOW: Arc<Flow>;
}

pub(super) async fn serve(transport: Transport, peer: Peer, slot: Slot) {
    let (worker, options) = (&slot.0, &slot.0.settings.options);
    let described = Arc::new(worker.describe(peer));
    let service = service_fn(|request| {
        let (env, app) = admit(request, &described, worker, rack::Body::new);
        let app = app.clone();
        async move {
            let response = respond(&app, env).await;
            let flow = FLOW.with(Arc::clone);
            Ok::<_, Infallible>(response.map(|body| Reply { body, rest: Bytes::new(), flow }))
        }
    });
    let (open, mut streams) = watch::channel(0);
    let mut connection = pin!(
        http2::Builder::new(Streams { open, write_timeout: options.write_timeout })
            .max_concurrent_streams(MAX_STREAMS)
            .max_send_buf_size(SEND_BUFFER)
            .max_header_list_size(options.max_header_size.try_into().unwrap_or(u32::MAX))
            .serve_connection(TokioIo::new(transport), service)
    );
    let closed = 'open: {
        tokio::select! {
            closed = connection.as_mut() => break 'open closed,
            () = idle_for(options.idle_timeout, &mut streams) => {}
            () = worker.stopping() => {}
        }
        connection.as_mut().graceful_shutdown();
        tokio::select! {
            closed = connection.as_mut() => closed,
            () = idle_for(GOODBYE, &mut streams) => Ok(()),
        }
    };
    if let Err(error) = closed {
        tracing::debug!(?error, "connection failed");
    }
}

/// Completes once no stream has been open for `duration`.
async fn idle_for(duration: Duration, streams: &mut watch::Receiver<usize>) {
    while streams.wait_for(|open| *open == 0).await.is_ok()
        && let Ok(Ok(())) = timeout(duration, streams.changed()).await
    {}
}

/// Runs each stream in a task, counts it until its last byte is written, and resets it if the
/// client stops granting it room.
#[derive(Clone)]
struct Streams {
    open: watch::Sender<usize>,
    write_timeout: Duration,
}

impl<F: Future<Output = ()> + Send + 'static> Executor<F> for Streams {
    fn execute(&self, stream: F) {
        let (counted, patience) = (Counted::new(self.open.clone()), self.write_timeout);
        tokio::spawn(async move {
            let flow = Arc::<Flow>::default();
            let stalled = async {
                while flow.drains_within(patience).await {
                    flow.moved.notified().await;
                }
            };
            tokio::select! {
                biased;
                () = FLOW.scope(flow.clone(), stream) => {}
                () = stalled => return tracing::debug!("stream reset after the write_timeout"),
            }
            flow.drains_within(patience).await;
            drop(counted);
        });
    }
}

struct Counted(watch::Sender<usize>);

impl Counted {
    fn new(open: watch::Sender<usize>) -> Self {
        open.send_modify(|open| *open += 1);
        Self(open)
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.send_modify(|open| *open -= 1);
    }
}

/// The chunks of one stream that hyper holds and has not written.
#[derive(Default)]
struct Flow {
    unsent: AtomicUsize,
    moved: Notify,
}

impl Flow {
    /// Waits until nothing is unsent. False if nothing moves for `patience` before that.
    async fn drains_within(&self, patience: Duration) -> bool {
        while self.unsent.load(Relaxed) > 0 {
            if timeout(patience, self.moved.notified()).await.is_err() {
                return false;
            }
        }
        true
    }
}

/// Bytes that report their progress.
struct Chunk(Bytes, Arc<Flow>);

impl Chunk {
    fn new(bytes: Bytes, flow: Arc<Flow>) -> Self {
        if flow.unsent.fetch_add(1, Relaxed) == 0 {
            flow.moved.notify_one();
        }
        Self(bytes, flow)
    }
}

impl Buf for Chunk {
    fn remaining(&self) -> usize {
        self.0.len()
    }

    fn chunk(&self) -> &[u8] {
        &self.0
    }

    fn advance(&mut self, count: usize) {
        self.0.advance(count);
        self.1.moved.notify_one();
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        self.1.unsent.fetch_sub(1, Relaxed);
        self.1.moved.notify_one();
    }
}

struct Reply {
    body: Outgoing,
    /// What is left of the body's last frame.
    rest: Bytes,
    flow: Arc<Flow>,
}

impl Body for Reply {
    type Data = Chunk;
    type Error = Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Chunk>, Error>>> {
        let Self { body, rest, flow } = self.get_mut();
        let budget = ready!(tokio::task::coop::poll_proceed(cx));
        let frame = match rest.is_empty() {
            true => ready!(Pin::new(body).poll_frame(cx)?),
            false => Some(Frame::data(std::mem::take(rest))),
        };
        budget.made_progress();
        Poll::Ready(frame.map(|frame| {
            Ok(frame.map_data(|mut data| {
                *rest = data.split_off(data.len().min(SEND_BUFFER));
                Chunk::new(data, flow.clone())
            }))
        }))
    }

    fn is_end_stream(&self) -> bool {
        self.rest.is_empty() && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        let left = self.body.size_hint().exact();
        left.map(|left| SizeHint::with_exact(left + self.rest.len() as u64)).unwrap_or_default()
    }
}
