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

use super::exchange::build_env;
use super::transport::Transport;
use super::worker::Slot;

const MAX_STREAMS: u32 = 128;
/// What a stream may have queued in hyper, and the largest chunk that it is given.
const SEND_BUFFER: usize = 64 * 1024;
/// How long a connection with no streams gets to acknowledge GOAWAY.
const GOAWAY_TIMEOUT: Duration = Duration::from_secs(1);

tokio::task_local! {
    /// The send progress of the stream that the current task serves.
    static PROGRESS: Arc<SendProgress>;
}

pub(super) async fn serve(transport: Transport, peer: Peer, slot: Slot) {
    let worker = &slot.0;
    let options = &worker.settings.options;
    let description = Arc::new(worker.describe(peer));
    let service = service_fn(|request| {
        let (env, app) = build_env(request, &description, worker, rack::Body::new);
        let app = app.clone();
        async move {
            let response = respond(&app, env).await;
            let progress = PROGRESS.with(Arc::clone);
            Ok::<_, Infallible>(response.map(|body| ResponseBody {
                body,
                rest: Bytes::new(),
                progress,
            }))
        }
    });
    let (open, mut streams) = watch::channel(0);
    let mut connection = pin!(
        http2::Builder::new(StreamExecutor { open, write_timeout: options.write_timeout })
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
            () = idle_for(GOAWAY_TIMEOUT, &mut streams) => Ok(()),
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
/// client lets nothing be sent for the `write_timeout`.
#[derive(Clone)]
struct StreamExecutor {
    open: watch::Sender<usize>,
    write_timeout: Duration,
}

impl<F: Future<Output = ()> + Send + 'static> Executor<F> for StreamExecutor {
    fn execute(&self, stream: F) {
        let open_stream = OpenStream::new(self.open.clone());
        let limit = self.write_timeout;
        tokio::spawn(async move {
            let progress = Arc::<SendProgress>::default();
            let stalled = async {
                while progress.drains_within(limit).await {
                    progress.changed.notified().await;
                }
            };
            tokio::select! {
                biased;
                () = PROGRESS.scope(progress.clone(), stream) => {}
                () = stalled => return tracing::debug!("stream reset after the write_timeout"),
            }
            progress.drains_within(limit).await;
            drop(open_stream);
        });
    }
}

/// Counts one open stream until it is dropped.
struct OpenStream(watch::Sender<usize>);

impl OpenStream {
    fn new(open: watch::Sender<usize>) -> Self {
        open.send_modify(|open| *open += 1);
        Self(open)
    }
}

impl Drop for OpenStream {
    fn drop(&mut self) {
        self.0.send_modify(|open| *open -= 1);
    }
}

/// The chunks of one stream that hyper holds and has not written.
#[derive(Default)]
struct SendProgress {
    unsent: AtomicUsize,
    changed: Notify,
}

impl SendProgress {
    /// Waits until nothing is unsent. Returns `false` if no byte is written for `limit`.
    async fn drains_within(&self, limit: Duration) -> bool {
        while self.unsent.load(Relaxed) > 0 {
            if timeout(limit, self.changed.notified()).await.is_err() {
                return false;
            }
        }
        true
    }
}

/// A piece of a response body that tells its stream's [`SendProgress`] as hyper writes it.
struct Chunk(Bytes, Arc<SendProgress>);

impl Chunk {
    fn new(bytes: Bytes, progress: Arc<SendProgress>) -> Self {
        if progress.unsent.fetch_add(1, Relaxed) == 0 {
            progress.changed.notify_one();
        }
        Self(bytes, progress)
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
        self.1.changed.notify_one();
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        self.1.unsent.fetch_sub(1, Relaxed);
        self.1.changed.notify_one();
    }
}

/// A response body, cut into chunks of at most [`SEND_BUFFER`] bytes.
struct ResponseBody {
    body: Outgoing,
    /// What is left of the body's last frame.
    rest: Bytes,
    progress: Arc<SendProgress>,
}

impl Body for ResponseBody {
    type Data = Chunk;
    type Error = Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Chunk>, Error>>> {
        let Self { body, rest, progress } = self.get_mut();
        let budget = ready!(tokio::task::coop::poll_proceed(cx));
        let frame = if rest.is_empty() {
            ready!(Pin::new(body).poll_frame(cx)?)
        } else {
            Some(Frame::data(std::mem::take(rest)))
        };
        budget.made_progress();
        Poll::Ready(frame.map(|frame| {
            Ok(frame.map_data(|mut data| {
                *rest = data.split_off(data.len().min(SEND_BUFFER));
                Chunk::new(data, progress.clone())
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
