use std::sync::Arc;

use crate::macros::{debug_fields, from_options};
use crate::{App, Env, Error, Finished, Log, Middleware, Response, catch_panic};

/// What [`Events`] calls. Every method does nothing unless you write it, and none may block.
///
/// A [`Log`] is a handler that writes a line for each event.
#[allow(unused_variables)]
pub trait EventHandler: Send + Sync + 'static {
    /// Before the app is called.
    fn on_start(&self, env: &mut Env) {}

    /// When the app has answered, also with the response to an error. It may change the response.
    fn on_commit(&self, env: &mut Env, response: &mut Response) {}

    /// After every handler's `on_commit`, as the response leaves for the outer layers.
    fn on_send(&self, env: &Env, response: &Response) {}

    /// Just before `on_finish`, if the app or its body failed or panicked.
    fn on_error(&self, env: &Env, error: &Error) {}

    /// Exactly once for each `on_start`, when the response was sent, failed or was abandoned.
    fn on_finish(&self, env: &Env, finished: &Finished) {}
}

/// Calls handlers at each stage of a request, without touching its body.
///
/// ```
/// struct Traffic;
///
/// impl rack::EventHandler for Traffic {
///     fn on_finish(&self, env: &rack::Env, finished: &rack::Finished) {
///         env.logger().line(format_args!("{} bytes", finished.bytes_sent()));
///     }
/// }
///
/// let stack = rack::Builder::new().with(rack::Events::new().handler(Traffic));
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `handlers` | none | in a config file, logs that get a line for each event |
///
/// Handlers start in the order given, and get the other events in reverse. Place it outside what
/// you want to observe.
#[derive(Clone, Default)]
pub struct Events {
    handlers: Vec<Arc<dyn EventHandler>>,
}

impl Events {
    /// Creates the middleware, with no handlers.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a handler.
    #[must_use]
    pub fn handler(mut self, handler: impl EventHandler) -> Self {
        self.handlers.push(Arc::new(handler));
        self
    }
}

from_options! {
    Events(#[serde(default)] handlers: Vec<Log>) {
        Ok(handlers.into_iter().fold(Self::new(), Self::handler))
    }
}

impl Middleware for Events {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        for handler in &self.handlers {
            let started = handler.clone();
            env.on_finished(move |env, finished| {
                env.error().into_iter().for_each(|error| started.on_error(env, error));
                started.on_finish(env, finished);
            });
            handler.on_start(env);
        }
        let mut response = catch_panic(next, env).await;
        self.handlers.iter().rev().for_each(|handler| handler.on_commit(env, &mut response));
        self.handlers.iter().rev().for_each(|handler| handler.on_send(env, &response));
        response
    }
}

impl EventHandler for Log {
    fn on_start(&self, env: &mut Env) {
        self.line(format_args!("start {} {}", env.method(), env.path()));
    }

    fn on_commit(&self, env: &mut Env, (status, ..): &mut Response) {
        self.line(format_args!("commit {} {} {}", env.method(), env.path(), status.as_u16()));
    }

    fn on_send(&self, env: &Env, _: &Response) {
        self.line(format_args!("send {} {}", env.method(), env.path()));
    }

    fn on_error(&self, env: &Env, error: &Error) {
        self.line(format_args!("error {} {} {error:#}", env.method(), env.path()));
    }

    fn on_finish(&self, env: &Env, finished: &Finished) {
        self.line(format_args!("finish {} {} {}", env.method(), env.path(), finished.bytes_sent()));
    }
}

debug_fields!(Events);
