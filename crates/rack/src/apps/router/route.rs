//! What may answer a route.

use std::marker::PhantomData;
use std::sync::Arc;

use crate::app::fallible::{FallibleFn, Outcome};
use crate::{App, BoxApp, Env, Fallible, Response};

/// What a [`Router`](crate::Router) with the state `S` takes for a route:
///
/// - any [`App`], such as an `async fn(&mut Env)` that returns an
///   [`IntoResponse`](crate::IntoResponse);
/// - an `async fn(&mut Env)` that returns a `Result` whose error is a
///   [`ResponseError`](crate::ResponseError), an `anyhow::Error`, a boxed error, a `StatusCode` or
///   `(StatusCode, text)`;
/// - an `async fn(&mut Env, &S)` that returns either.
///
/// The compiler infers `Kind`, which tells these apart. The trait cannot be implemented elsewhere.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot answer a route",
    label = "expected an app, or an `async fn(&mut Env)` or `async fn(&mut Env, &{S})`",
    note = "the function takes the env even if it needs nothing of it",
    note = "there are no extractors: call `env.path_params()`, `env.query_as()` or `env.json()`",
    note = "it must return a response, or a `Result` whose error is `rack::Error`, `anyhow::Error`, \
            a `StatusCode`, `(StatusCode, String)` or implements `rack::ResponseError`",
    note = "it may hold only `Send` values across `.await`; to see which one is not, give the \
            function to `Builder::run` or `rack::fallible`",
    note = "a closure goes through `app_fn` for a route too, as for `Builder::run`: write \
            `rack::app_fn(async move |env| …)`, and not `move |env| async move {{ … }}`"
)]
pub trait Route<S, Kind>: IntoApp<S, Kind> {}

#[diagnostic::do_not_recommend]
impl<S, Kind, R: IntoApp<S, Kind>> Route<S, Kind> for R {}

pub trait IntoApp<S, Kind> {
    fn into_app(self, state: &Arc<S>) -> BoxApp;
}

#[derive(Debug)]
pub struct IsApp;

impl<S, A: App> IntoApp<S, IsApp> for A {
    fn into_app(self, _: &Arc<S>) -> BoxApp {
        self.boxed()
    }
}

#[derive(Debug)]
pub struct IsFallible;

impl<S, F> IntoApp<S, IsFallible> for F
where
    F: for<'a> FallibleFn<'a> + Clone + Send + Sync + 'static,
{
    fn into_app(self, _: &Arc<S>) -> BoxApp {
        Fallible(self).boxed()
    }
}

#[derive(Debug)]
pub struct TakesState<Kind>(PhantomData<Kind>);

impl<S, F, Kind> IntoApp<S, TakesState<Kind>> for F
where
    S: Send + Sync + 'static,
    F: for<'a> StateFn<'a, S, Kind> + Clone + Send + Sync + 'static,
    Kind: 'static,
{
    fn into_app(self, state: &Arc<S>) -> BoxApp {
        WithState { function: self, state: state.clone(), kind: PhantomData }.boxed()
    }
}

pub trait StateFn<'a, S, Kind> {
    type Future: Future<Output: Outcome<Kind>> + Send;

    fn start(self, env: &'a mut Env, state: &'a S) -> Self::Future;
}

impl<'a, S: 'a, Kind, F, Fut> StateFn<'a, S, Kind> for F
where
    F: FnOnce(&'a mut Env, &'a S) -> Fut,
    Fut: Future<Output: Outcome<Kind>> + Send,
{
    type Future = Fut;

    fn start(self, env: &'a mut Env, state: &'a S) -> Fut {
        self(env, state)
    }
}

struct WithState<F, S, Kind> {
    function: F,
    state: Arc<S>,
    kind: PhantomData<fn() -> Kind>,
}

impl<F, S, Kind> App for WithState<F, S, Kind>
where
    S: Send + Sync + 'static,
    F: for<'a> StateFn<'a, S, Kind> + Clone + Send + Sync + 'static,
    Kind: 'static,
{
    async fn call(&self, env: &mut Env) -> Response {
        let answer = self.function.clone().start(env, &self.state).await.answer();
        answer.leave_on(env)
    }
}
