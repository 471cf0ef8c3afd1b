//! HTTP/2: drives hyper's connection, and adds the timeouts, the fairness and the careful close that
//! it lacks.

mod cancels;
mod response;
mod sending;
mod streams;
mod traffic;
mod upload;
mod wire;

use std::convert::Infallible;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use hyper::server::conn::http2::Builder;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use rack::handler::{Peer, respond};
use rack::internal::log_refusal;
use tokio::time::{Instant, timeout_at};

use self::response::{MAX_CHUNK, ResponseBody};
use self::streams::{Stream, Streams};
use self::traffic::Traffic;
use self::upload::{Leftover, Upload};
use self::wire::Wire;
use super::exchange::build_env;
use super::transport::Transport;
use super::worker::{Slot, Worker};

const MAX_STREAMS: u32 = 128;
/// How much of a request body a client may send ahead of the app.
const STREAM_WINDOW: u32 = 64 * 1024;
/// A wider window makes a distant client's upload faster, but lets it park more in memory. So only a
/// worker with at most [`FEW_CONNECTIONS`] offers it. hyper cannot change a window later.
const WIDE_STREAM_WINDOW: u32 = 256 * 1024;
const FEW_CONNECTIONS: usize = 8;
/// How many requests may be cancelled before the server has even looked at them. A browser that
/// leaves a page cancels every stream at once, and may do so again before the server runs.
const MAX_CANCELLED_UNSEEN: usize = 2 * MAX_STREAMS as usize;
/// How long a shutdown waits for a new connection's first request. A client that sees GOAWAY before
/// it has sent one fails the request rather than connect again.
const FIRST_REQUEST: Duration = Duration::from_secs(1);

pub(super) async fn serve(transport: Transport, peer: Peer, slot: Slot) {
    let opened = Instant::now();
    let worker = &slot.0;
    let options = &worker.settings.options;
    let description = Arc::new(worker.describe(peer));
    let traffic = Arc::new(Traffic::new());
    let streams = Streams::new(traffic.clone(), worker.clone());
    let wire = Wire::new(transport, traffic.clone());
    let service = service_fn(|request| {
        let mut leftover = None::<Leftover>;
        let (env, app) = build_env(request, &description, worker, |input| {
            let (upload, rest) = Upload::new(input, traffic.clone());
            leftover = Some(rest);
            rack::Body::new(upload)
        });
        let app = app.clone();
        async move {
            let response = respond(&app, env).await;
            if let Some(rest) = leftover {
                leftover = rest.before(&response).await;
            }
            let sending = Stream::answer(leftover);
            Ok::<_, Infallible>(response.map(|body| ResponseBody::new(body, sending)))
        }
    });
    let ended = {
        let mut connection =
            pin!(builder(&streams, worker).serve_connection(TokioIo::new(&wire), service));
        let mut leaving = pin!(async {
            tokio::select! {
                () = streams.idle_for(options.idle_timeout) => {}
                () = worker.stopping() => {
                    let _ = timeout_at(opened + FIRST_REQUEST, streams.first()).await;
                }
            }
        });
        // After GOAWAY hyper waits for the answer to a ping, which an idle client may never send.
        let mut deserted = pin!(streams.idle_during(|| wire.settled()));
        let mut has_left = false;
        poll_fn(|cx| {
            let is_flooded = streams.is_flooded();
            if !has_left && (is_flooded || leaving.as_mut().poll(cx).is_ready()) {
                connection.as_mut().graceful_shutdown();
                has_left = true;
            }
            match connection.as_mut().poll(cx) {
                Poll::Ready(Ok(())) => Poll::Ready(End::Closed),
                Poll::Ready(Err(error)) => {
                    tracing::debug!(?peer, ?error, "connection failed");
                    Poll::Ready(End::Closed)
                }
                Poll::Pending if is_flooded => {
                    let cause = "it cancelled too many HTTP/2 requests before their responses";
                    log_refusal(&options.errors, peer, None, cause);
                    Poll::Ready(End::Closed)
                }
                Poll::Pending if has_left => deserted.as_mut().poll(cx).map(|()| End::Deserted),
                Poll::Pending => Poll::Pending,
            }
        })
        .await
    };
    match ended {
        End::Closed => wire.linger().await,
        End::Deserted => wire.finish().await,
    }
}

/// Why the server is done with hyper's connection.
enum End {
    /// It has no more to send, but the client may not have read everything yet.
    Closed,
    /// The client had everything, and did not react to GOAWAY.
    Deserted,
}

fn builder(streams: &Streams, worker: &Worker) -> Builder<Streams> {
    let options = &worker.settings.options;
    let window =
        if worker.connections() <= FEW_CONNECTIONS { WIDE_STREAM_WINDOW } else { STREAM_WINDOW };
    let mut builder = Builder::new(streams.clone());
    builder
        .max_concurrent_streams(MAX_STREAMS)
        .max_pending_accept_reset_streams(MAX_CANCELLED_UNSEEN)
        .initial_stream_window_size(window)
        // Room for every stream's window, so that bodies which nobody reads cannot block another.
        .initial_connection_window_size(MAX_STREAMS * window)
        .max_send_buf_size(MAX_CHUNK)
        .max_header_list_size(options.max_header_size.try_into().unwrap_or(u32::MAX));
    builder
}
