//! The registry: from names to constructors.

mod assemble;
mod ruby;
mod signature;
mod warmup;

use std::collections::BTreeMap;
use std::fmt;
use std::pin::Pin;

use rack::handler::Launch;
use rack::{App, BoxApp, BoxError, Builder, Handler, Middleware};
use serde::de::DeserializeOwned;

pub(crate) use self::ruby::{RUBY, RubyStarter};
pub(crate) use self::signature::Signature;
use crate::language::eval::unprefixed;
use crate::language::problem::{Problem, Result};
use crate::language::value::Invocation;

pub(crate) const REWRITE: &str = "Rack::Rewrite";

/// The apps, middleware and handlers that a config can name, and the command that serves it.
///
/// ```no_run
/// use rack::{App, Env, Middleware, Response};
///
/// #[derive(serde::Deserialize)]
/// struct Tag {
///     text: String,
/// }
///
/// impl Middleware for Tag {
///     async fn call(&self, env: &mut Env, next: &impl App) -> Response {
///         env.set_var("tag", &self.text);
///         next.call(env).await
///     }
/// }
///
/// fn main() -> std::process::ExitCode {
///     // use Tag, "blue"
///     rackup::Rackup::new().middleware::<Tag>("Tag(text)").run()
/// }
/// ```
///
/// # Signatures
///
/// A name may be followed by the options that positional arguments fill, and by the option that
/// takes the block, after a `&`: `"Rack::Auth::Basic(realm, &check)"`. A last hash holds further
/// options, unless it has a string key and a position is left for it. Unknown options are errors.
/// A later entry replaces an earlier one of the same name.
///
/// | in the config | deserializes as |
/// |---|---|
/// | a string or a symbol | a string, or an enum's unit variant |
/// | `nil` | `None` |
/// | one value where a list is wanted | a list of one |
/// | a regexp | the map `{"regexp": "(?flags)source"}` |
/// | `$stdout`, `$stderr`, `File.open(path, "a")` | the path, or a [`rack::Log`] |
/// | an app | an [`AppArg`](crate::AppArg) |
/// | a block with two parameters | a [`Predicate`](crate::Predicate) |
/// | a block of settings | a `Vec` of an enum with a variant for each statement; or a struct or map |
///
/// A setting's arguments fill its variant's fields in order, then by name, and its own block goes
/// to a field named `block`. A variant that holds a `Vec` takes all the arguments, or the block.
///
/// # Panics
///
/// The methods that register panic if the signature is not of that form.
/// [`check_signature`](Self::check_signature) gives the error instead.
#[must_use = "a registry does nothing until `run`, `load` or `build`"]
pub struct Rackup {
    pub(crate) apps: BTreeMap<String, Entry<MakeApp>>,
    pub(crate) middleware: BTreeMap<String, Entry<MakeLayer>>,
    pub(crate) handlers: BTreeMap<String, Entry<MakeHandler>>,
    /// Without it, the command runs no file in Ruby.
    pub(crate) ruby: Option<RubyStarter>,
    /// Bundled names that a program may have had first. Each goes when the program registers it.
    yielding: Vec<&'static str>,
}

pub(crate) struct Entry<Make: ?Sized> {
    pub(crate) signature: Signature,
    make: Box<Make>,
}

type MakeApp = dyn Fn(Arguments<'_>) -> Result<BoxApp> + Send + Sync;
type MakeLayer = dyn Fn(Arguments<'_>, BoxApp) -> Result<BoxApp> + Send + Sync;
type MakeHandler = dyn Fn(Arguments<'_>) -> Result<BoxHandler> + Send + Sync;

pub(crate) type BoxHandler = Box<dyn AnyHandler>;

/// A [`Handler`] of any type.
pub(crate) trait AnyHandler {
    fn check(&self, launch: &Launch) -> rack::Result<()>;
    fn serve(self: Box<Self>, app: BoxApp, launch: Launch) -> Serving;
}

type Serving = Pin<Box<dyn Future<Output = rack::Result<()>>>>;

impl<H: Handler> AnyHandler for H {
    fn check(&self, launch: &Launch) -> rack::Result<()> {
        self.check_launch(launch)
    }

    fn serve(self: Box<Self>, app: BoxApp, launch: Launch) -> Serving {
        Box::pin(self.run(app, launch))
    }
}

pub(crate) struct Arguments<'a>(&'a Invocation, &'a Signature);

impl Arguments<'_> {
    fn read<O: DeserializeOwned>(&self) -> Result<O> {
        self.0.options(&self.1.positional, self.1.block.as_deref())
    }
}

impl Rackup {
    /// A registry with no apps, middleware or handlers. Its command runs no Ruby.
    pub fn empty() -> Self {
        Self {
            apps: BTreeMap::new(),
            middleware: BTreeMap::new(),
            handlers: BTreeMap::new(),
            ruby: None,
            yielding: Vec::new(),
        }
    }

    pub(crate) fn yielding(self, names: &[&'static str]) -> Self {
        Self { yielding: names.into(), ..self }
    }

    /// A config finds a name with or without `Rack::`, and `Name.new` finds it in either role.
    fn make_way_for(&mut self, name: &str) {
        for bundled in self.yielding.extract_if(.., |it| unprefixed(it) == unprefixed(name)) {
            self.apps.remove(bundled);
            self.middleware.remove(bundled);
        }
    }

    /// Checks a signature that comes from outside the program, for any method that registers.
    ///
    /// ```
    /// # use rackup::Rackup;
    /// # let name = "Length";
    /// let rackup = Rackup::new().middleware::<rack::ContentLength>(Rackup::check_signature(name)?);
    /// # Ok::<(), rack::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If it is malformed, so that those methods would panic.
    pub fn check_signature(signature: &str) -> rack::Result<&str> {
        signature::split(signature).map(|_| signature)
    }

    /// Registers middleware that deserializes from its options.
    #[track_caller]
    pub fn middleware<M: Middleware + DeserializeOwned>(self, signature: &str) -> Self {
        self.middleware_with(signature, |middleware: M| Ok(middleware))
    }

    /// Registers a function that makes middleware from options. `()` stands for none.
    ///
    /// ```
    /// let rackup = rackup::Rackup::new().middleware_with("Quiet", |()| {
    ///     Ok(rack::CommonLogger::new().log(rack::Log::file("/dev/null")?))
    /// });
    /// ```
    #[track_caller]
    pub fn middleware_with<O: DeserializeOwned, M: Middleware>(
        self,
        signature: &str,
        make: impl Fn(O) -> Result<M, BoxError> + Send + Sync + 'static,
    ) -> Self {
        self.layer_with(signature, move |options, inner| Ok(make(options)?.wrap(inner)))
    }

    /// Registers, for `use`, a function that takes the inner app and wraps it, as tower layers do.
    #[track_caller]
    pub fn layer_with<O: DeserializeOwned, A: App>(
        mut self,
        signature: &str,
        make: impl Fn(O, BoxApp) -> Result<A, BoxError> + Send + Sync + 'static,
    ) -> Self {
        let make = move |arguments: Arguments<'_>, inner| {
            Ok(make(arguments.read()?, inner).map_err(into_problem)?.boxed())
        };
        let (name, signature) = Signature::parse::<O>(signature);
        self.make_way_for(&name);
        self.middleware.insert(name, Entry { signature, make: Box::new(make) });
        self
    }

    /// Registers an app that deserializes from its options.
    #[track_caller]
    pub fn app<A: App + DeserializeOwned>(self, signature: &str) -> Self {
        self.app_with(signature, |app: A| Ok(app))
    }

    /// Registers a function that makes an app from options. `()` stands for none.
    ///
    /// ```
    /// async fn health(_: &mut rack::Env) -> &'static str { "ok" }
    ///
    /// let rackup = rackup::Rackup::new().app_with("Health", |()| Ok(health));
    /// ```
    #[track_caller]
    pub fn app_with<O: DeserializeOwned, A: App>(
        mut self,
        signature: &str,
        make: impl Fn(O) -> Result<A, BoxError> + Send + Sync + 'static,
    ) -> Self {
        let make = move |arguments: Arguments<'_>| {
            Ok(Builder::new().run(make(arguments.read()?).map_err(into_problem)?))
        };
        let (name, signature) = Signature::parse::<O>(signature);
        self.make_way_for(&name);
        self.apps.insert(name, Entry { signature, make: Box::new(make) });
        self
    }

    /// Registers a handler for `-s NAME`. It deserializes from the `-O` options, whose text is
    /// parsed to the type of each field.
    #[track_caller]
    pub fn handler<H: Handler + DeserializeOwned>(mut self, name: &str) -> Self {
        let make = |arguments: Arguments<'_>| -> Result<BoxHandler> {
            let handler: H = arguments.read()?;
            Ok(Box::new(handler))
        };
        let (name, signature) = Signature::parse::<H>(name);
        self.handlers.insert(name, Entry { signature, make: Box::new(make) });
        self
    }
}

impl Entry<MakeHandler> {
    pub(crate) fn make(&self, invocation: &Invocation) -> Result<BoxHandler> {
        (self.make)(Arguments(invocation, &self.signature))
    }
}

fn into_problem(error: BoxError) -> Problem {
    Problem::new(format!("{:#}", rack::Error::from_boxed(error)))
}

impl fmt::Debug for Rackup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rackup")
            .field("apps", &self.apps.keys())
            .field("middleware", &self.middleware.keys())
            .field("handlers", &self.handlers.keys())
            .finish()
    }
}
