//! Functions and closures as apps and middleware.
//!
//! Stable Rust cannot require that an `AsyncFn`'s future is `Send`, but it can for an `FnOnce` that
//! returns a future. So each request calls a clone of the function.

use crate::{App, Env, IntoResponse, Middleware, Next, Response};

/// Makes an app of a closure, and lets the compiler infer its argument.
///
/// ```
/// let app = rack::app_fn(async |env| format!("You asked for {}", env.path_info()));
/// ```
///
/// Each request clones the closure, so capture large or shared state in an `Arc`.
pub fn app_fn<F, R>(function: F) -> F
where
    F: AsyncFn(&mut Env) -> R + Clone,
    R: IntoResponse,
{
    function
}

/// Makes middleware of a closure, and lets the compiler infer its arguments.
///
/// ```
/// let stopwatch = rack::middleware_fn(async |env, next| {
///     let start = std::time::Instant::now();
///     let (status, mut headers, body) = next.call(env).await;
///     headers.insert("x-micros", (start.elapsed().as_micros() as u64).into());
///     (status, headers, body)
/// });
/// # rack::Builder::new().with(stopwatch);
/// ```
///
/// Each request clones the closure, so capture large or shared state in an `Arc`.
pub fn middleware_fn<F, R>(function: F) -> F
where
    F: AsyncFn(&mut Env, Next<'_>) -> R + Clone,
    R: IntoResponse,
{
    function
}

pub trait AppFn<'a> {
    type Future: Future<Output: IntoResponse> + Send;

    fn start(self, env: &'a mut Env) -> Self::Future;
}

impl<'a, F, Fut> AppFn<'a> for F
where
    F: FnOnce(&'a mut Env) -> Fut,
    Fut: Future<Output: IntoResponse> + Send,
{
    type Future = Fut;

    fn start(self, env: &'a mut Env) -> Fut {
        self(env)
    }
}

impl<F> App for F
where
    F: for<'a> AppFn<'a> + Clone + Send + Sync + 'static,
{
    async fn call(&self, env: &mut Env) -> Response {
        let result = self.clone().start(env).await.into_response();
        result.unwrap_or_else(|error| env.fail(error))
    }
}

pub trait MiddlewareFn<'a> {
    type Future: Future<Output: IntoResponse> + Send;

    fn start(self, env: &'a mut Env, next: Next<'a>) -> Self::Future;
}

impl<'a, F, Fut> MiddlewareFn<'a> for F
where
    F: FnOnce(&'a mut Env, Next<'a>) -> Fut,
    Fut: Future<Output: IntoResponse> + Send,
{
    type Future = Fut;

    fn start(self, env: &'a mut Env, next: Next<'a>) -> Fut {
        self(env, next)
    }
}

impl<F> Middleware for F
where
    F: for<'a> MiddlewareFn<'a> + Clone + Send + Sync + 'static,
{
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let result = self.clone().start(env, Next::new(next)).await.into_response();
        result.unwrap_or_else(|error| env.fail(error))
    }
}
