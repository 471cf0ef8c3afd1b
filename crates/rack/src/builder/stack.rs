//! The layers that a builder has collected.

use super::mounts::Mounts;
use crate::{App, BoxApp, Env, Middleware, Response, Result, catch_panic};

/// The layers in a [`Builder`](crate::Builder). Name it to write a function that takes or returns
/// a builder: `Builder<impl Stack>`. It cannot be implemented elsewhere.
pub trait Stack: Layers {}

impl<S: Layers> Stack for S {}

pub trait Layers: Sized + Send + 'static {
    type Depth: Depth;

    fn around(self, app: impl App) -> BoxApp;

    fn erase(self) -> Erased {
        let mut erased = Erased::default();
        erased.push(|app| self.around(app));
        erased
    }
}

/// Layers whose types are gone, and the mounts that follow them.
#[derive(Default)]
#[allow(missing_debug_implementations, reason = "cannot be named outside this crate")]
pub struct Erased {
    layers: Vec<Box<dyn FnOnce(BoxApp) -> BoxApp + Send>>,
    mounts: Option<Mounts>,
}

impl Erased {
    pub(super) fn mount(&mut self, location: &str, app: impl App) -> Result<()> {
        self.mounts.get_or_insert_default().insert(location, Guarded(app).boxed())
    }

    pub(super) fn push(&mut self, layer: impl FnOnce(BoxApp) -> BoxApp + Send + 'static) {
        self.close_mounts();
        self.layers.push(Box::new(layer));
    }

    fn close_mounts(&mut self) {
        if let Some(mounts) = self.mounts.take() {
            self.layers.push(Box::new(|rest| mounts.fallback(rest).boxed()));
        }
    }
}

impl Layers for Erased {
    type Depth = Full;

    fn around(mut self, app: impl App) -> BoxApp {
        self.close_mounts();
        self.layers.into_iter().rev().fold(app.boxed(), |app, layer| layer(app))
    }

    fn erase(self) -> Erased {
        self
    }
}

/// One more layer inside `outer`.
#[allow(missing_debug_implementations, reason = "cannot be named outside this crate")]
pub struct Push<S, M> {
    outer: S,
    middleware: M,
}

impl<S, M> Push<S, M> {
    pub(super) fn new(outer: S, middleware: M) -> Self {
        Self { outer, middleware }
    }
}

impl<S: Layers, M: Middleware> Layers for Push<S, M> {
    type Depth = <S::Depth as Depth>::Next;

    fn around(self, app: impl App) -> BoxApp {
        S::Depth::hand_over(self.outer, self.middleware.wrap(app))
    }
}

/// Counts layers in the type system, and erases the app inside every twelfth. Futures nested much
/// deeper than that exceed the compiler's recursion limit.
pub trait Depth {
    type Next: Depth;

    fn hand_over(outer: impl Layers, app: impl App) -> BoxApp {
        outer.around(app)
    }
}

#[allow(missing_debug_implementations, reason = "cannot be named outside this crate")]
pub struct Full;

impl Depth for Full {
    type Next = [(); 1];

    fn hand_over(outer: impl Layers, app: impl App) -> BoxApp {
        outer.around(app.boxed())
    }
}

macro_rules! depths {
    ($($depth:literal)*) => {$(
        impl Depth for [(); $depth] {
            type Next = [(); $depth + 1];
        }
    )*};
}

depths!(1 2 3 4 5 6 7 8 9 10);

impl Depth for [(); 11] {
    type Next = Full;
}

/// An app whose panics become responses.
pub(super) struct Guarded<A>(pub(super) A);

impl<A: App> App for Guarded<A> {
    fn call(&self, env: &mut Env) -> impl Future<Output = Response> + Send {
        catch_panic(&self.0, env)
    }
}
