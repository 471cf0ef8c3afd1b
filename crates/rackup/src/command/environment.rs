//! The middleware that each environment puts around a config's app.

use rack::{
    App, BoxApp, CommonLogger, ContentLength, Lint, Middleware, ShowExceptions, TempfileReaper,
};

use super::flags::Flags;

pub(super) struct Defaults {
    enabled: bool,
    log: bool,
    development: bool,
}

impl Defaults {
    pub(super) fn new(flags: &Flags) -> Self {
        let environment = flags.environment();
        let development = environment == "development";
        // A CGI server keeps an access log, and takes standard error for its error log.
        Self {
            enabled: development || environment == "deployment",
            log: !flags.quiet && !flags.is_cgi(),
            development,
        }
    }

    /// The outermost first.
    pub(super) fn names(&self) -> impl Iterator<Item = &'static str> {
        let layers = [
            ("Rack::ContentLength", true),
            ("Rack::CommonLogger", self.log),
            ("Rack::ShowExceptions", self.development),
            ("Rack::Lint", self.development),
            ("Rack::TempfileReaper", true),
        ];
        layers.into_iter().filter(|(_, used)| self.enabled && *used).map(|(name, _)| name)
    }

    pub(super) fn wrap(&self, app: impl App) -> BoxApp {
        if !self.enabled {
            return app.boxed();
        }
        let app = TempfileReaper::new().wrap(app);
        if self.development {
            self.wrap_outer(ShowExceptions::new().wrap(Lint::new().wrap(app)))
        } else {
            self.wrap_outer(app)
        }
    }

    fn wrap_outer(&self, app: impl App) -> BoxApp {
        ContentLength::new().wrap(self.log.then(CommonLogger::new).wrap(app)).boxed()
    }
}
