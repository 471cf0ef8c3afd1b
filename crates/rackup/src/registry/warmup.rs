//! The requests of `warmup`.

use std::sync::Mutex;
use std::time::Duration;
use std::{io, thread};

use rack::handler::respond;
use rack::http::{Request, Uri, header};
use rack::internal::lock;
use rack::{Body, BoxApp, Env, Log};
use tokio::runtime::{Builder, Handle, Runtime};

/// How long a warm-up request may hold up the start. Its response may be an endless stream.
const TIMEOUT: Duration = Duration::from_secs(10);

/// Makes the requests in turn, and blocks until they have ended.
pub(super) fn request_all(requests: &[(BoxApp, Uri)]) {
    if requests.is_empty() {
        return;
    }
    let errors = Log::stderr();
    let runtime = match lasting_runtime() {
        Ok(runtime) => runtime,
        Err(error) => return errors.warn(format_args!("cannot warm up: {error}")),
    };
    let all = async {
        for (app, path) in requests {
            if tokio::time::timeout(TIMEOUT, request(app, path)).await.is_err() {
                errors.warn(format_args!("warming up {path} took over {TIMEOUT:?}"));
            }
        }
    };
    // The requests get a new thread, because the caller may be inside a runtime, where blocking on
    // another would panic.
    thread::scope(|scope| drop(scope.spawn(|| runtime.block_on(all))));
}

/// The runtime that owns the sockets and tasks that warm-up requests open. It runs as long as the
/// process does, because a pool that keeps them may outlive any one stack.
fn lasting_runtime() -> io::Result<Handle> {
    static STARTED: Mutex<Option<Runtime>> = Mutex::new(None);
    let mut started = lock(&STARTED);
    if let Some(runtime) = &*started {
        return Ok(runtime.handle().clone());
    }
    // As on a server, the tasks may call `block_in_place`.
    let mut builder = Builder::new_multi_thread();
    let runtime = builder.worker_threads(1).thread_name("rack-warmup").enable_all().build()?;
    Ok(started.insert(runtime).handle().clone())
}

async fn request(app: &BoxApp, path: &Uri) {
    let mut request = Request::new(Body::empty());
    *request.uri_mut() = path.clone();
    request.headers_mut().insert(header::HOST, header::HeaderValue::from_static("localhost"));
    let mut body = Body::new(respond(app, Env::from(request)).await.into_body());
    while let Ok(Some(_)) = body.chunk().await {
        tokio::task::yield_now().await;
    }
}
