//! What the hyper and FastCGI handlers have in common: one thread accepts connections, refuses
//! those past the limit and runs the shutdown, while worker threads run the app.

use std::num::NonZeroUsize;
use std::pin::pin;
use std::time::Duration;
use std::{io, thread};

use rack::Log;
use rack::handler::Shutdown;
use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinSet;
use tokio::time::timeout;

/// A worker's stack is as large as a main thread's, because unoptimized builds of deep middleware
/// stacks need that much.
const STACK_SIZE: usize = 8 * 1024 * 1024;
/// How long workers get to drop their tasks at exit. A worker that an app blocks for longer is left
/// running.
pub(crate) const WORKER_EXIT: Duration = Duration::from_secs(3);
/// How long a refused client gets to read its 503.
pub(crate) const REFUSAL_TIMEOUT: Duration = Duration::from_secs(2);
/// How many connections past the limit are answered at one time. Others wait in the backlog.
const MAX_REFUSALS: usize = 32;

/// The configured number of workers, or else one for each core.
pub(crate) fn worker_count(configured: Option<NonZeroUsize>) -> usize {
    configured.or(thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get)
}

/// A runtime for the app. Even with one thread it is of tokio's multi-threaded kind, because only
/// that can pass its other tasks to a new thread when one calls `block_in_place`.
pub(crate) fn worker_runtime(threads: usize) -> io::Result<Runtime> {
    Builder::new_multi_thread()
        .worker_threads(threads)
        .thread_name("rack-worker")
        .thread_stack_size(STACK_SIZE)
        .enable_all()
        .build()
}

/// The text of the 503 for a connection past the limit.
pub(crate) fn server_full(limit: usize) -> String {
    format!("the server has reached its max_connections of {limit}")
}

/// The text of the 408 for a head that did not arrive in time.
pub(crate) fn head_too_slow(limit: Duration, is_stopping: bool) -> String {
    if is_stopping {
        return "the request head stalled while the server was shutting down".into();
    }
    format!("the request head stalled or trickled for the header_timeout of {limit:?}")
}

/// Runs `answer`, which sends a 503, as a task in `refusals`. If that set is full, this first waits
/// for a task to end, so that refused connections cannot use up the descriptors.
pub(crate) async fn spawn_refusal(
    refusals: &mut JoinSet<()>,
    answer: impl Future + Send + 'static,
) {
    if refusals.len() == MAX_REFUSALS {
        refusals.join_next().await;
    }
    refusals.spawn(async move { drop(timeout(REFUSAL_TIMEOUT, answer).await) });
}

/// Lets the refusals under way end, unless `shutdown` is forced.
pub(crate) async fn finish_refusals(refusals: JoinSet<()>, shutdown: &Shutdown) {
    tokio::select! {
        _ = refusals.join_all() => {}
        () = shutdown.forced() => {}
    }
}

/// Runs `serving`, which completes when shutdown was requested and every connection has closed.
/// At `limit` after the request, or if `shutdown` is forced first, it cuts the connections, waits up
/// to `exit_timeout` more, and returns `false`.
pub(crate) async fn serve_and_drain(
    serving: impl Future<Output = ()>,
    shutdown: &Shutdown,
    limit: Duration,
    exit_timeout: Duration,
    errors: &Log,
) -> bool {
    let mut serving = pin!(serving);
    let has_drained = tokio::select! {
        () = &mut serving => true,
        () = shutdown.requested() => false,
    };
    tracing::info!("shutting down");
    if has_drained {
        return true;
    }
    tokio::select! {
        () = &mut serving => return true,
        forced = timeout(limit, shutdown.forced()) => if forced.is_err() {
            let message = format!("cut what was open after the shutdown_timeout of {limit:?}");
            errors.warn(message);
        }
    }
    shutdown.force();
    let _ = timeout(exit_timeout, serving).await;
    false
}
