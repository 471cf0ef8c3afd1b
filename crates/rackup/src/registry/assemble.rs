//! From a plan to an app, in the order of Ruby's `Rack::Builder`.

use std::path::Path;

use rack::http::Uri;
use rack::{App, BoxApp, UrlMap};

use super::{Arguments, REWRITE, RUBY, Rackup, warmup};
use crate::language::config::{Config, ConfigError};
use crate::language::eval::{Names, Role};
use crate::language::plan::{AppSource, Apps, Mount, Plan, Stack, Step};
use crate::language::problem::{Problem, Result};
use crate::language::value::{AppHandle, Invocation};

pub(crate) struct Built {
    pub(crate) plan: Plan,
    app: BoxApp,
    warmups: Vec<(BoxApp, Uri)>,
}

impl Rackup {
    /// Builds the app of a config file, without the middleware that the command adds to it. The
    /// file is never handed to Ruby, but it may mount a `Rack::Ruby`.
    ///
    /// # Errors
    ///
    /// Whatever `rackup --check` would refuse in a config, and a file that needs Ruby.
    pub fn load(&self, path: impl AsRef<Path>) -> Result<BoxApp, ConfigError> {
        self.build(&Config::read(path)?)
    }

    /// Like [`load`](Self::load), for a config that is already parsed. It blocks while the
    /// config's `warmup` requests run. The connections and tasks that those open stay usable, on
    /// a thread that lasts as long as the process.
    ///
    /// # Errors
    ///
    /// If the config cannot be evaluated, or an app or a middleware refuses its options.
    pub fn build(&self, config: &Config) -> Result<BoxApp, ConfigError> {
        self.assemble(config, self.plan(config)?).map(Built::warm_up)
    }

    /// Evaluates a config. No constructor runs, so nothing is opened or started.
    pub(crate) fn plan(&self, config: &Config) -> Result<Plan, ConfigError> {
        config.evaluate(&self.names())
    }

    pub(crate) fn assemble(&self, config: &Config, plan: Plan) -> Result<Built, ConfigError> {
        let sandboxed = config.is_sandboxed();
        let mut assembler =
            Assembler { registry: self, apps: &plan.apps, sandboxed, warmups: Vec::new() };
        let app = assembler.stack(&plan.stack, None).map_err(|problem| config.error(problem))?;
        Ok(Built { warmups: assembler.warmups, plan, app })
    }

    /// Whether a config can name an app or a middleware so.
    pub(crate) fn knows(&self, name: &str) -> bool {
        let names = self.names();
        names.find(name, Role::App).or(names.find(name, Role::Middleware)).is_some()
    }

    fn names(&self) -> Names {
        let apps = self.apps.keys().map(|name| (name.clone(), Role::App));
        let middleware = self.middleware.keys().map(|name| (name.clone(), Role::Middleware));
        let rewrite = self.yielding.contains(&REWRITE).then_some(REWRITE);
        Names { all: apps.chain(middleware).collect(), rewrite }
    }
}

struct Assembler<'a> {
    registry: &'a Rackup,
    apps: &'a Apps,
    sandboxed: bool,
    warmups: Vec<(BoxApp, Uri)>,
}

impl Assembler<'_> {
    /// `outer` is the app that a `map` block uses if it has no `run` of its own.
    fn stack(&mut self, stack: &Stack, outer: Option<&BoxApp>) -> Result<BoxApp> {
        let mut app = match &stack.run {
            Some(run) => Some(self.app(run)?),
            None => outer.cloned(),
        };
        for step in stack.steps.iter().rev() {
            app = Some(match (step, app) {
                (Step::Map(mounts), rest) => self.mounts(mounts, rest)?,
                (Step::Use(invocation), Some(inner)) => self.layer(invocation, inner)?,
                (Step::Use(invocation), None) => {
                    let problem = Problem::new("this middleware has no app to wrap");
                    let help = "add a `run` or a `map` after it";
                    return Err(problem.at(invocation.span).help(help));
                }
            });
        }
        let app = app.ok_or_else(|| {
            Problem::new("there is no app to serve").help("add a `run` or a `map` statement")
        })?;
        self.warmups.extend(stack.warmup.iter().map(|path| (app.clone(), path.clone())));
        Ok(app)
    }

    fn mounts(&mut self, mounts: &[Mount], rest: Option<BoxApp>) -> Result<BoxApp> {
        let mut map = UrlMap::new();
        for Mount { location, span, stack } in mounts {
            let app = self.stack(stack, rest.as_ref()).map_err(|problem| problem.at(*span))?;
            map = map
                .try_map(location, app)
                .map_err(|why| Problem::new(why.to_string()).at(*span))?;
        }
        Ok(rest.into_iter().fold(map, UrlMap::fallback).boxed())
    }

    fn layer(&mut self, invocation: &Invocation, inner: BoxApp) -> Result<BoxApp> {
        let entry = &self.registry.middleware[&invocation.name];
        self.invoke(invocation, || (entry.make)(Arguments(invocation, &entry.signature), inner))
    }

    fn app(&mut self, handle: &AppHandle) -> Result<BoxApp> {
        if let Some(app) = handle.built.get() {
            return Ok(app.clone());
        }
        let plan = self.apps.get(handle);
        let app = match &plan.source {
            AppSource::Fixed(fixed) => fixed.app(),
            AppSource::Stack(stack) => self.stack(stack, None).map_err(|why| why.at(plan.span))?,
            AppSource::Named(invocation) if self.sandboxed && invocation.name == RUBY => {
                return Err(Problem::new("this config may not run Ruby").at(invocation.span));
            }
            AppSource::Named(invocation) => {
                let entry = &self.registry.apps[&invocation.name];
                self.invoke(invocation, || (entry.make)(Arguments(invocation, &entry.signature)))?
            }
        };
        Ok(handle.built.get_or_init(|| app).clone())
    }

    /// Builds the apps among the arguments, and then calls `make`.
    fn invoke(
        &mut self,
        invocation: &Invocation,
        make: impl FnOnce() -> Result<BoxApp>,
    ) -> Result<BoxApp> {
        for argument in invocation.apps() {
            self.app(argument)?;
        }
        make().map_err(|problem| problem.about(&invocation.name).at(invocation.span))
    }
}

impl Built {
    /// Makes the warm-up requests, and gives the app.
    pub(crate) fn warm_up(self) -> BoxApp {
        warmup::request_all(&self.warmups);
        self.app
    }
}
