//! Apps with their type erased.

use std::sync::Arc;

use super::pooled::Pooled;
use crate::macros::debug_fields;
use crate::{App, Env, Response};

trait DynApp: Send + Sync {
    fn call_dyn<'env>(&self, env: &'env mut Env) -> Pooled<'_, 'env>;
}

impl<A: App> DynApp for A {
    fn call_dyn<'env>(&self, env: &'env mut Env) -> Pooled<'_, 'env> {
        Pooled::new(self, env)
    }
}

/// Any app. Clones share it, and calls allocate nothing once a thread is warm.
#[derive(Clone)]
pub struct BoxApp(Arc<dyn DynApp>);

impl BoxApp {
    pub(super) fn new(app: impl App) -> Self {
        Self(Arc::new(app))
    }
}

impl App for BoxApp {
    #[inline]
    fn call(&self, env: &mut Env) -> impl Future<Output = Response> + Send {
        self.0.call_dyn(env)
    }

    fn boxed(self) -> BoxApp {
        self
    }
}

debug_fields!(BoxApp);

/// The rest of the stack, as middleware written as a function sees it.
#[derive(Clone, Copy)]
pub struct Next<'a>(&'a dyn DynApp);

impl<'a> Next<'a> {
    pub(crate) fn new(app: &'a impl App) -> Self {
        Self(app)
    }

    /// Calls the inner app.
    #[inline]
    pub fn call(self, env: &mut Env) -> impl Future<Output = Response> + Send {
        self.0.call_dyn(env)
    }
}

debug_fields!(Next<'a>);
