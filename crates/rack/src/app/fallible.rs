//! Functions with errors of their own, and `?` inside a type's `call`.

use crate::error::Failure;
use crate::macros::debug_fields;
use crate::{App, Env, Error, IntoResponse, Middleware, Next, Response, Result};

/// Makes an app of a function or closure whose error is a
/// [`ResponseError`](crate::ResponseError), an `anyhow::Error`, a boxed error, a `StatusCode` or
/// `(StatusCode, text)`. A [`Router`](crate::Router) takes such functions as they are.
///
/// ```
/// use rack::{Builder, Env, StatusCode, fallible};
///
/// async fn token(env: &mut Env) -> Result<String, StatusCode> {
///     env.header("x-token").map(String::from).ok_or(StatusCode::UNAUTHORIZED)
/// }
///
/// let app = Builder::new().run(fallible(token));
/// ```
///
/// The response may not borrow the env, so write `impl IntoResponse + use<>` and not just
/// `impl IntoResponse`.
pub fn fallible<F, R, E>(function: F) -> Fallible<F>
where
    F: AsyncFn(&mut Env) -> Result<R, E> + Clone,
    R: IntoResponse,
    E: Failure,
{
    Fallible(function)
}

/// Like [`fallible`], for middleware.
///
/// ```
/// use rack::{Builder, Env, Next, Response, StatusCode, fallible_middleware};
///
/// async fn no_bots(env: &mut Env, next: Next<'_>) -> Result<Response, StatusCode> {
///     env.header("user-agent").filter(|name| !name.contains("bot")).ok_or(StatusCode::FORBIDDEN)?;
///     Ok(next.call(env).await)
/// }
///
/// let stack = Builder::new().with(fallible_middleware(no_bots));
/// ```
pub fn fallible_middleware<F, R, E>(function: F) -> Fallible<F>
where
    F: AsyncFn(&mut Env, Next<'_>) -> Result<R, E> + Clone,
    R: IntoResponse,
    E: Failure,
{
    Fallible(function)
}

/// What [`fallible`] and [`fallible_middleware`] make.
#[derive(Clone)]
pub struct Fallible<F>(pub(crate) F);

debug_fields!(Fallible<F>);

impl<F> App for Fallible<F>
where
    F: for<'a> FallibleFn<'a> + Clone + Send + Sync + 'static,
{
    async fn call(&self, env: &mut Env) -> Response {
        let answer = self.0.clone().start(env).await.answer();
        answer.leave_on(env)
    }
}

pub trait FallibleFn<'a> {
    type Future: Future<Output: Outcome<OwnError>> + Send;

    fn start(self, env: &'a mut Env) -> Self::Future;
}

impl<'a, F, Fut> FallibleFn<'a> for F
where
    F: FnOnce(&'a mut Env) -> Fut,
    Fut: Future<Output: Outcome<OwnError>> + Send,
{
    type Future = Fut;

    fn start(self, env: &'a mut Env) -> Fut {
        self(env)
    }
}

impl<F> Middleware for Fallible<F>
where
    F: for<'a> FallibleMiddlewareFn<'a> + Clone + Send + Sync + 'static,
{
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let answer = self.0.clone().start(env, Next::new(next)).await.answer();
        answer.leave_on(env)
    }
}

pub trait FallibleMiddlewareFn<'a> {
    type Future: Future<Output: Outcome<OwnError>> + Send;

    fn start(self, env: &'a mut Env, next: Next<'a>) -> Self::Future;
}

impl<'a, F, Fut> FallibleMiddlewareFn<'a> for F
where
    F: FnOnce(&'a mut Env, Next<'a>) -> Fut,
    Fut: Future<Output: Outcome<OwnError>> + Send,
{
    type Future = Fut;

    fn start(self, env: &'a mut Env, next: Next<'a>) -> Fut {
        self(env, next)
    }
}

/// What a function returned. The two kinds are told apart by `Kind`, because a second
/// `IntoResponse` for `Result` would stop the compiler from inferring the error of a closure.
pub trait Outcome<Kind> {
    fn answer(self) -> Answer;
}

/// A response, and the error that it stands for. Unlike an [`Outcome`], it cannot borrow the env.
#[derive(Debug)]
pub struct Answer(Response, Option<Error>);

impl Answer {
    fn failed((response, error): (Response, Error)) -> Self {
        Self(response, Some(error))
    }

    #[inline]
    pub(crate) fn leave_on(self, env: &mut Env) -> Response {
        if let Some(error) = self.1 {
            env.set_error(error);
        }
        self.0
    }
}

/// Anything that is an [`IntoResponse`].
#[derive(Debug)]
pub struct Plain;

/// A `Result` whose error is a [`Failure`].
#[derive(Debug)]
pub struct OwnError;

impl<R: IntoResponse> Outcome<Plain> for R {
    #[inline]
    fn answer(self) -> Answer {
        match self.into_response() {
            Ok(response) => Answer(response, None),
            Err(error) => Answer::failed(error.answer()),
        }
    }
}

impl<R: IntoResponse, E: Failure> Outcome<OwnError> for Result<R, E> {
    #[inline]
    fn answer(self) -> Answer {
        match self {
            Ok(response) => Outcome::<Plain>::answer(response),
            Err(error) => Answer::failed(error.answer()),
        }
    }
}

/// Runs a closure in which `?` works, and answers with its response or its error. It is for the
/// `call` of an app or a middleware, which always gives the triple.
///
/// ```
/// use rack::{App, Env, Response, attempt};
///
/// struct Multiply(u64);
///
/// impl App for Multiply {
///     async fn call(&self, env: &mut Env) -> Response {
///         attempt(env, async |env| {
///             let number: u32 = env.json().await?;
///             Ok((u64::from(number) * self.0).to_string())
///         })
///         .await
///     }
/// }
/// ```
pub async fn attempt<R: IntoResponse>(
    env: &mut Env,
    work: impl AsyncFnOnce(&mut Env) -> Result<R>,
) -> Response {
    let result = work(env).await;
    env.respond(result)
}
