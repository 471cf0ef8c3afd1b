use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rack::Result;
use rack::internal::{Seconds, debug_fields, setters};
use serde::Deserialize;

use crate::Ruby;
use crate::settings::Settings;

/// The options of a [`Ruby`] app, from [`Ruby::builder`].
///
/// | option | default | meaning |
/// |---|---|---|
/// | `workers` | `WEB_CONCURRENCY`, else 1 in development and one for each core elsewhere | processes |
/// | `threads` | `RAILS_MAX_THREADS`, else 3 | requests that a worker has at once |
/// | `timeout` | 60 s; none in development | the longest silence of the app, and the longest wait in the queue |
/// | `boot_timeout` | 120 s | how long the app may take to load |
/// | `max_queue` | 1024 | requests that may wait for a thread |
/// | `max_memory` | none | the resident bytes past which a worker is replaced |
/// | `max_spool` | 4 GiB | the bytes on disk for slow clients; one response may have a quarter |
/// | `early_hints` | `true`; for Rails only over HTTP/2 | whether the app is offered `rack.early_hints` |
/// | `env` | none | more environment variables |
/// | `dir` | the config's folder | the working directory |
/// | `ruby` | `ruby` | the program |
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
#[must_use = "nothing runs until `start`"]
pub struct RubyBuilder {
    pub(crate) config: PathBuf,
    pub(crate) workers: Option<usize>,
    pub(crate) threads: Option<usize>,
    pub(crate) timeout: Option<Seconds>,
    pub(crate) boot_timeout: Option<Seconds>,
    pub(crate) max_queue: Option<usize>,
    pub(crate) max_memory: Option<u64>,
    pub(crate) max_spool: Option<u64>,
    pub(crate) early_hints: Option<bool>,
    #[serde(default)]
    pub(crate) env: BTreeMap<String, String>,
    pub(crate) dir: Option<PathBuf>,
    pub(crate) ruby: Option<PathBuf>,
    #[serde(skip)]
    pub(crate) launch: Launch,
}

/// What a command's flags set, and a config does not.
#[derive(Clone, Default)]
pub(crate) struct Launch {
    pub(crate) environment: Option<String>,
    pub(crate) includes: Vec<PathBuf>,
    pub(crate) requires: Vec<String>,
    pub(crate) warnings: bool,
    pub(crate) source: Option<String>,
    pub(crate) relay_output: bool,
    pub(crate) one_worker: bool,
}

impl RubyBuilder {
    pub(crate) fn new(config: PathBuf) -> Self {
        Self {
            config,
            workers: None,
            threads: None,
            timeout: None,
            boot_timeout: None,
            max_queue: None,
            max_memory: None,
            max_spool: None,
            early_hints: None,
            env: BTreeMap::new(),
            dir: None,
            ruby: None,
            launch: Launch::default(),
        }
    }

    /// Boots the workers, and completes when all of them are ready.
    ///
    /// # Errors
    ///
    /// If an option is wrong, Ruby or the rack gem is missing, or the app fails to load. The message
    /// is then Ruby's own, with its backtrace.
    pub async fn start(self) -> Result<Ruby> {
        tokio::task::spawn_blocking(|| self.start_blocking()).await?
    }

    /// Like [`start`](Self::start), but blocks, and needs no runtime.
    pub fn start_blocking(self) -> Result<Ruby> {
        Ruby::start(Settings::new(self)?)
    }

    /// The path of the config file.
    pub fn config(&self) -> &Path {
        &self.config
    }

    setters! {
        /// Sets the number of processes. Each loads the app for itself.
        fn workers(count: usize) => Some(count);

        /// Sets how many requests a worker has at once. It becomes the app's `RAILS_MAX_THREADS`,
        /// by which Rails sizes its pool of database connections.
        fn threads(count: usize) => Some(count);

        /// Sets the longest silence of the app, before or within a response, after which its worker
        /// is replaced. An event stream or an upgraded connection may be quiet for any time.
        fn timeout(limit: Duration) => Some(Seconds(Seconds::clamp(limit)));

        /// Sets how long the app may take to load.
        fn boot_timeout(limit: Duration) => Some(Seconds(Seconds::clamp(limit)));

        /// Sets how many requests may wait for a thread. One more gets a 503.
        fn max_queue(count: usize) => Some(count);

        /// Sets the resident size past which a worker is replaced, with no request lost.
        fn max_memory(bytes: u64) => Some(bytes);

        /// Sets how much of the responses may wait on disk. Past it a slow client holds its thread.
        fn max_spool(bytes: u64) => Some(bytes);

        /// Sets whether the app is offered `rack.early_hints`, where the handler can send them.
        fn early_hints(offered: bool) => Some(offered);

        /// Sets the workers' working directory.
        fn dir(dir: impl Into<PathBuf>) => Some(dir.into());

        /// Sets the Ruby program, by its name or its path.
        fn ruby(program: impl Into<PathBuf>) => Some(program.into());
    }

    /// Sets an environment variable for the workers.
    pub fn env(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.env.insert(name.into(), value.into());
        self
    }

    /// Sets `RACK_ENV`. The default is this process's, or else `deployment`, which for Rails and
    /// Sinatra means production.
    pub fn environment(mut self, name: impl Into<String>) -> Self {
        self.launch.environment = Some(name.into());
        self
    }

    /// Adds a folder to Ruby's load path, as `ruby -I` does.
    pub fn include(mut self, folder: impl Into<PathBuf>) -> Self {
        self.launch.includes.push(folder.into());
        self
    }

    /// Requires a library before the config, and after the Gemfile has been set up.
    pub fn require(mut self, name: impl Into<String>) -> Self {
        self.launch.requires.push(name.into());
        self
    }

    /// Sets whether Ruby's warnings are on, as with `ruby -w`.
    pub fn warnings(mut self, on: bool) -> Self {
        self.launch.warnings = on;
        self
    }

    /// Runs this text as the config. The path then only names it, and gives its folder.
    pub fn source(mut self, text: impl Into<String>) -> Self {
        self.launch.source = Some(text.into());
        self
    }

    /// Has the workers' output pass through this process, which is going to leave its terminal.
    #[doc(hidden)]
    pub fn relay_output(mut self, relay: bool) -> Self {
        self.launch.relay_output = relay;
        self
    }

    /// Boots only one worker, for a process that soon ends. A wrong number is still an error.
    #[doc(hidden)]
    pub fn one_worker(mut self, only_one: bool) -> Self {
        self.launch.one_worker = only_one;
        self
    }
}

// The variables may be secrets.
debug_fields!(RubyBuilder, config, workers, threads);
