//! The middleware that each environment puts around a config's app.

use rack::{
    App, BoxApp, CommonLogger, ContentLength, Lint, Middleware, ShowExceptions, TempfileReaper,
};

use super::flags::Flags;

pub(super) struct Defaults {
    any: bool,
    log: bool,
    develop: bool,
}

impl Defaults {
    pub(super) fn new(flags: &Flags) -> Self {
        let environment = flags.environment();
        let develop = environment == "development";
        // A CGI server keeps an access log, and takes standard error for its error log.
        Self {
            any: develop || environment == "deployment",
            log: !flags.quiet && !flags.is_cgi(),
            develop,
        }
    }

    /// The outermost first.
    pub(super) fn names(&self) -> impl Iterator<Item = &'static str> {
        let layers = [
            ("Rack::ContentLength", true),
            ("Rack::CommonLogger", self.log),
            ("Rack::ShowExceptions", self.develop),
            ("Rack::Lint", self.develop),
            ("Rack::TempfileReaper", true),
        ];
        layers.into_iter().filter(|(_, used)| self.any && *used).map(|(name, _)| name)
    }

    pub(super) fn wrap(&self, app: impl App) -> BoxApp {
        if !self.any {
            return app.boxed();
        }
        let app = TempfileReaper::new().wrap(app);
        if self.develop {
            self.outer(ShowExceptions::new().wrap(Lint::new().wrap(app)))
        } else {
            self.outer(app)
        }
    }

    fn outer(&self, app: impl App) -> BoxApp {
        ContentLength::new().wrap(self.log.then(CommonLogger::new).wrap(app)).boxed()
    }
}
