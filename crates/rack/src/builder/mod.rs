//! Nesting middleware around an app.

mod mounts;
mod stack;

pub(crate) use self::mounts::Mounts;
pub use self::stack::Stack;
use self::stack::{Erased, Guarded, Push};
use crate::macros::{debug_fields, default_from_new};
use crate::{App, BoxApp, Middleware, Result};

/// Nests middleware around an app. The first layer is the outermost.
///
/// ```
/// use rack::{Builder, CommonLogger, ContentLength, Env};
///
/// async fn home(_: &mut Env) -> &'static str { "home" }
/// async fn api(_: &mut Env) -> &'static str { "api" }
///
/// let verbose = true;
/// let app = Builder::new()
///     .with(ContentLength::new())
///     .with(verbose.then(CommonLogger::new))
///     .map("/api", api)
///     .run(home);
/// ```
///
/// Layers nest statically, so each changes the builder's type. [`boxed`](Self::boxed) gives the
/// plain `Builder` back, for loops and branches.
#[must_use = "a builder does nothing until `run` or `build`"]
pub struct Builder<S = Erased> {
    stack: S,
    warmups: Vec<Warmup>,
}

type Warmup = Box<dyn FnOnce(&BoxApp) + Send>;

impl Builder {
    /// Starts an empty stack.
    pub fn new() -> Self {
        Self { stack: Erased::default(), warmups: Vec::new() }
    }
}

default_from_new!(Builder);

impl<S: Stack> Builder<S> {
    /// Adds a layer inside those added so far: Rack's `use`.
    pub fn with<M: Middleware>(self, middleware: M) -> Builder<Push<S, M>> {
        Builder { stack: Push::new(self.stack, middleware), warmups: self.warmups }
    }

    /// Mounts `app` at a path or at `http://host/path`, as [`UrlMap::map`](crate::UrlMap::map) does.
    ///
    /// The layers added so far wrap it; later ones do not. Requests that match no mount go on to
    /// the later layers and the app given to [`run`](Self::run).
    ///
    /// # Panics
    ///
    /// If `location` starts with neither `/` nor a scheme and host.
    #[track_caller]
    pub fn map(self, location: &str, app: impl App) -> Builder {
        match self.try_map(location, app) {
            Ok(builder) => builder,
            Err(error) => panic!("{error}"),
        }
    }

    /// Like [`map`](Self::map), for a location that comes from outside the program.
    ///
    /// # Errors
    ///
    /// Those of [`UrlMap::try_map`](crate::UrlMap::try_map).
    pub fn try_map(self, location: &str, app: impl App) -> Result<Builder> {
        let mut builder = self.boxed();
        builder.stack.mount(location, app).map(|()| builder)
    }

    /// Adds a layer that owns the app inside it, where [`Middleware`] only borrows it.
    pub fn wrap<A: App>(self, layer: impl WrapFn<A> + Send + 'static) -> Builder {
        let mut builder = self.boxed();
        builder.stack.push(|inner| layer(inner).boxed());
        builder
    }

    /// Erases the types of the layers added so far.
    ///
    /// ```
    /// let mut builder = rack::Builder::new();
    /// for _ in 0..3 {
    ///     builder = builder.with(rack::ContentLength::new()).boxed();
    /// }
    /// ```
    pub fn boxed(self) -> Builder {
        Builder { stack: self.stack.erase(), warmups: self.warmups }
    }

    /// Calls `warmup` with the finished app, before [`run`](Self::run) returns it.
    pub fn warmup(mut self, warmup: impl FnOnce(&BoxApp) + Send + 'static) -> Self {
        self.warmups.push(Box::new(warmup));
        self
    }

    /// Puts `app` innermost and returns the whole stack. The layers see its panics as a 500.
    pub fn run(self, app: impl App) -> BoxApp {
        let app = self.stack.around(Guarded(app));
        self.warmups.into_iter().for_each(|warmup| warmup(&app));
        app
    }

    /// Finishes a stack that has only mounts. Other requests get a 404 with `x-cascade: pass`.
    pub fn build(self) -> BoxApp {
        self.run(Mounts::default())
    }
}

debug_fields!(Builder<S>);

/// What [`Builder::wrap`] takes. It is a trait of its own for the sake of the compiler's message.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a function from an app to an app",
    label = "expected `FnOnce(BoxApp) -> impl App`",
    note = "middleware goes to `Builder::with`, and a tower layer to `Builder::layer`"
)]
pub trait WrapFn<A>: FnOnce(BoxApp) -> A {}

#[diagnostic::do_not_recommend]
impl<A, F: FnOnce(BoxApp) -> A> WrapFn<A> for F {}
