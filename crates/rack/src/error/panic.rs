//! Panics as errors, and where errors arise.

use std::any::Any;
use std::backtrace::Backtrace;
use std::borrow::Cow;
use std::cell::Cell;
use std::future::poll_fn;
use std::panic::{self, AssertUnwindSafe, Location};
use std::pin::pin;
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};

use super::foreign::ForeignFrame;
use crate::{App, Env, Error, Response, StatusCode};

static CAPTURING: Once = Once::new();

thread_local! {
    /// The stack is gone by the time a panic is caught, so the hook leaves it here.
    static LAST_PANIC: Cell<Option<Origin>> = const { Cell::new(None) };
}

#[derive(Default)]
pub(super) struct Origin {
    pub(super) site: Option<Site>,
    pub(super) backtrace: Option<Backtrace>,
    pub(super) panicked: bool,
    pub(super) foreign: Vec<ForeignFrame>,
}

/// A line of source code.
pub(crate) struct Site {
    pub(crate) file: Cow<'static, str>,
    pub(crate) line: u32,
}

impl Origin {
    #[track_caller]
    pub(super) fn here(with_backtrace: bool) -> Self {
        let caller = Location::caller();
        Self {
            site: Some(Site { file: caller.file().into(), line: caller.line() }),
            backtrace: (with_backtrace && CAPTURING.is_completed()).then(Backtrace::force_capture),
            ..Self::default()
        }
    }
}

/// From now on, 5xx errors and panics record a backtrace, whatever `RUST_BACKTRACE` says.
pub(crate) fn capture_backtraces() {
    CAPTURING.call_once(|| {
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            let site = |at: &Location| Site { file: at.file().to_owned().into(), line: at.line() };
            let origin = Origin {
                site: info.location().map(site),
                backtrace: Some(Backtrace::force_capture()),
                panicked: true,
                foreign: Vec::new(),
            };
            let _ = LAST_PANIC.try_with(|last| last.set(Some(origin)));
            earlier(info);
        }));
    });
}

impl Error {
    /// Runs `work`, and turns its panic into a 500.
    #[inline]
    pub(crate) fn catching<T>(work: impl FnOnce() -> T) -> Result<T, Self> {
        panic::catch_unwind(AssertUnwindSafe(work)).map_err(Self::from_panic)
    }

    #[cold]
    fn from_panic(payload: Box<dyn Any + Send>) -> Self {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or_else(|| payload.downcast_ref::<&str>().copied());
        let message = format!("panic: {}", text.unwrap_or("no message"));
        let origin = LAST_PANIC.try_with(Cell::take).ok().flatten();
        let origin = origin.unwrap_or(Origin { panicked: true, ..Origin::default() });
        Self::with_origin(StatusCode::INTERNAL_SERVER_ERROR, message.into(), Arc::new(origin))
    }
}

/// Calls `app`, and answers its panic with a 500 whose [`Error`] stays on the env.
///
/// Handlers and [`Builder::run`](crate::Builder::run) do this already. Middleware needs it only to
/// see the panics of other middleware.
pub async fn catch_panic(app: &impl App, env: &mut Env) -> Response {
    let mut response = None;
    catch_panic_into(app, env, &mut response).await;
    response.expect("the call has ended")
}

/// Like [`catch_panic`]. The response goes straight to `place`, since each return would copy it.
pub(crate) async fn catch_panic_into(app: &impl App, env: &mut Env, place: &mut Option<Response>) {
    let error = 'caught: {
        let lent = &mut *env;
        // A `call` that is not an `async fn` does some of its work before it is polled.
        let mut call = pin!(match Error::catching(move || app.call(lent)) {
            Ok(call) => call,
            Err(error) => break 'caught error,
        });
        let ended = poll_fn(|cx| {
            let poll = || call.as_mut().poll(cx).map(|response| *place = Some(response));
            Error::catching(poll)?.map(Ok)
        });
        match ended.await {
            Ok(()) => return,
            Err(error) => error,
        }
    };
    *place = Some(env.fail(error));
}

/// Locks a mutex even if a thread panicked with it, so that one request cannot fail all later ones.
#[inline]
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
