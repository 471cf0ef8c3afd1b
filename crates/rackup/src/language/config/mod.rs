//! A config file, from bytes to a plan.

mod decode;
mod report;

use std::fmt;
use std::path::{Path, PathBuf};

use annotate_snippets::Level;

pub use self::report::ConfigError;
pub(crate) use self::report::Need;
use crate::language::eval::{self, Host, Names};
use crate::language::plan::Plan;
use crate::language::problem::Problem;
use crate::language::syntax::{self, Expr};

/// A parsed `config.ru`, which [`Rackup::build`](crate::Rackup::build) turns into an app.
///
/// ```
/// use rackup::{Config, Rackup};
///
/// let text = r#"run ->(env) { [200, {}, ["Hello, #{ENV.fetch("NAME")}"]] }"#;
/// let config = Config::parse("config.ru", text)?.env("NAME", "world");
/// let app = Rackup::new().build(&config)?;
/// # Ok::<(), rackup::ConfigError>(())
/// ```
pub struct Config {
    source: String,
    body: Vec<Expr>,
    host: Host,
}

impl Config {
    /// Reads and parses a file.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, or where [`parse`](Self::parse) fails.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, ConfigError> {
        let path = path.as_ref();
        let bytes = eval::read_at_most(path, decode::MAX_SIZE + 1).map_err(|error| {
            let problem = Problem::new(format!("cannot read the file: {error}"));
            Self::empty(path.into()).error(problem)
        })?;
        Self::parse(path, bytes)
    }

    /// Parses the contents of a file. `path` is for messages, `__FILE__` and `__dir__`; nothing is
    /// read from it.
    ///
    /// # Errors
    ///
    /// If the text is over 1 MiB, in an unknown encoding, or outside the config language.
    pub fn parse(path: impl Into<PathBuf>, bytes: impl AsRef<[u8]>) -> Result<Self, ConfigError> {
        let mut config = Self::empty(path.into());
        let (source, lossy) = decode::decode(bytes.as_ref()).map_err(|why| config.error(why))?;
        config.source = source;
        config.body = syntax::parse(&config.source, lossy).map_err(|why| config.error(why))?;
        Ok(config)
    }

    /// Sets what `ENV[name]` gives, in place of the process's variable.
    #[must_use]
    pub fn env(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.host.variables.insert(name.into(), value.into());
        self
    }

    /// Hides the process's variables from `ENV` and all files from `File`, and refuses
    /// `Rack::Ruby`. Registered apps and middleware still open the paths that they are given.
    #[must_use]
    pub fn sandboxed(mut self) -> Self {
        self.host.sandboxed = true;
        self
    }

    pub(crate) fn is_sandboxed(&self) -> bool {
        self.host.sandboxed
    }

    /// Says whether Ruby would require libraries before it reads the file.
    pub(crate) fn after_libraries(mut self, has_libraries: bool) -> Self {
        self.host.has_libraries = has_libraries;
        self
    }

    fn empty(path: PathBuf) -> Self {
        Self { source: String::new(), body: Vec::new(), host: Host { path, ..Host::default() } }
    }

    pub(crate) fn evaluate(&self, names: &Names) -> Result<Plan, ConfigError> {
        eval::evaluate(&self.body, &self.host, names).map_err(|problem| self.error(problem))
    }

    pub(crate) fn error(&self, problem: Problem) -> ConfigError {
        ConfigError::stopping(problem, &self.host.path.to_string_lossy(), &self.source)
    }

    pub(crate) fn warning(&self, problem: Problem) -> ConfigError {
        ConfigError::new(Level::WARNING, problem, &self.host.path.to_string_lossy(), &self.source)
    }
}

impl fmt::Debug for Config {
    // The source and the variables are left out, because they may hold secrets.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Config").field("path", &self.host.path).finish_non_exhaustive()
    }
}
