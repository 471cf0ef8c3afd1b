//! The two traits of the interface.

mod boxed;
pub(crate) mod fallible;
mod function;
mod pooled;

use std::sync::Arc;

pub use self::boxed::{BoxApp, Next};
pub use self::fallible::{Fallible, attempt, fallible, fallible_middleware};
pub use self::function::{app_fn, middleware_fn};
pub(crate) use self::pooled::PooledBox;
use crate::{Env, Response};

/// Something that answers requests.
///
/// ```
/// use rack::{App, Env, Response};
///
/// struct Greeter {
///     greeting: String,
/// }
///
/// impl App for Greeter {
///     async fn call(&self, env: &mut Env) -> Response {
///         env.respond(format!("{}, {}", self.greeting, env.path_info()))
///     }
/// }
/// ```
///
/// An `async fn(&mut Env)` that returns an [`IntoResponse`](crate::IntoResponse) is an app too,
/// and so is a closure given to [`app_fn`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a Rack app",
    label = "expected an app",
    note = "middleware goes to `Builder::with`; `run` and `map` take an app",
    note = "a `Builder` becomes an app through `.run(app)`, or through `.build()` if it has only mounts",
    note = "a function whose error is your own type, `anyhow::Error` or a `StatusCode` goes through \
            `rack::fallible`",
    note = "a tower service, such as an axum `Router`, goes through `rack::tower::ServiceApp::new`",
    note = "a function is an app if it is `async fn(&mut Env) -> impl IntoResponse` and holds \
            only `Send` values across `.await`; write a closure, for a route too, as \
            `rack::app_fn(async move |env| …)`, and not as `move |env| async move {{ … }}`"
)]
pub trait App: Send + Sync + 'static {
    /// Answers one request. The future may be dropped at any `.await`.
    fn call(&self, env: &mut Env) -> impl Future<Output = Response> + Send;

    /// Erases the app's type.
    fn boxed(self) -> BoxApp
    where
        Self: Sized,
    {
        BoxApp::new(self)
    }
}

/// A layer around an app. It sees each request before the app does, and the response afterwards.
///
/// ```
/// use rack::{App, Env, Middleware, Response};
///
/// struct Stopwatch;
///
/// impl Middleware for Stopwatch {
///     async fn call(&self, env: &mut Env, next: &impl App) -> Response {
///         let start = std::time::Instant::now();
///         let (status, mut headers, body) = next.call(env).await;
///         headers.insert("x-micros", (start.elapsed().as_micros() as u64).into());
///         (status, headers, body)
///     }
/// }
/// ```
///
/// An `async fn(&mut Env, Next<'_>)` is middleware too, and so is a closure given to
/// [`middleware_fn`]. `None` is middleware that does nothing, for layers that are conditional.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not Rack middleware",
    label = "expected middleware",
    note = "an app goes to `Builder::run` or `Builder::map`, and a tower layer to `Builder::layer`",
    note = "a function is middleware if it is `async fn(&mut Env, Next<'_>) -> impl IntoResponse` \
            and holds only `Send` values across `.await`; pass a closure through \
            `rack::middleware_fn`"
)]
pub trait Middleware: Send + Sync + 'static {
    /// Answers one request, usually with the help of `next`. The future may be dropped at any
    /// `.await`.
    fn call(&self, env: &mut Env, next: &impl App) -> impl Future<Output = Response> + Send;

    /// Puts this layer around `app`.
    fn wrap<A: App>(self, app: A) -> Wrapped<Self, A>
    where
        Self: Sized,
    {
        Wrapped { middleware: self, app }
    }
}

/// An app inside a middleware, from [`Middleware::wrap`].
#[derive(Clone, Debug)]
pub struct Wrapped<M, A> {
    middleware: M,
    app: A,
}

impl<M: Middleware, A: App> App for Wrapped<M, A> {
    fn call(&self, env: &mut Env) -> impl Future<Output = Response> + Send {
        self.middleware.call(env, &self.app)
    }
}

impl<A: App> App for Arc<A> {
    fn call(&self, env: &mut Env) -> impl Future<Output = Response> + Send {
        A::call(self, env)
    }
}

impl<M: Middleware> Middleware for Arc<M> {
    fn call(&self, env: &mut Env, next: &impl App) -> impl Future<Output = Response> + Send {
        M::call(self, env, next)
    }
}

impl<M: Middleware> Middleware for Option<M> {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        match self {
            Some(middleware) => middleware.call(env, next).await,
            None => next.call(env).await,
        }
    }
}
