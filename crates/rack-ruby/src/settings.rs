//! The options of an app with their defaults filled in, and its paths pinned.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{self, Path, PathBuf};
use std::time::Duration;
use std::{env, io, thread};

use rack::internal::Seconds;
use rack::{Error, Result};

use crate::RubyBuilder;
use crate::builder::Launch;

/// More than this is a slip of the hand, which should not bring the machine down.
const MAX_COUNT: usize = 1024;

pub(crate) struct Settings {
    /// The config as the user wrote it, for messages and metrics.
    pub(crate) name: String,
    pub(crate) config: PathBuf,
    pub(crate) dir: PathBuf,
    pub(crate) ruby: PathBuf,
    /// What the workers get on top of this process's variables.
    pub(crate) env: BTreeMap<String, OsString>,
    pub(crate) launch: Launch,
    pub(crate) is_development: bool,
    pub(crate) workers: usize,
    pub(crate) threads: usize,
    pub(crate) timeout: Option<Duration>,
    pub(crate) boot_timeout: Duration,
    pub(crate) max_queue: usize,
    pub(crate) max_memory: Option<u64>,
    pub(crate) max_spool: u64,
    pub(crate) early_hints: Option<bool>,
}

impl Settings {
    pub(crate) fn new(options: RubyBuilder) -> Result<Self> {
        let name = options.config.display().to_string();
        let cannot_read = |error| Error::internal(format!("cannot read {name}: {error}"));
        let config = pin(&options.config).map_err(cannot_read)?;
        let mut launch = options.launch;
        if launch.source.is_none() {
            if config.is_dir() {
                return Err(Error::internal(format!("{name} is a folder: name its config.ru")));
            }
            std::fs::File::open(&config).map_err(cannot_read)?;
        }
        let folder = config.parent().unwrap_or(&config);
        let dir = options.dir.as_deref().unwrap_or(folder);
        let dir = dir.canonicalize().map_err(|error| {
            Error::internal(format!("cannot enter {} (dir): {error}", dir.display()))
        })?;
        for include in &mut launch.includes {
            *include = path::absolute(&include)?;
        }
        let ruby = options.ruby.unwrap_or("ruby".into());
        let ruby = if ruby.components().count() > 1 { path::absolute(ruby)? } else { ruby };

        let mut vars = Vars(options.env.into_iter().map(|(k, v)| (k, v.into())).collect());
        let environment = vars.set_environment(launch.environment.as_deref());
        let is_development = environment == "development";
        vars.set_gemfile(folder)?;
        // With an arena for each thread, glibc makes a Ruby process grow to twice its size.
        vars.set_default("MALLOC_ARENA_MAX", "2");
        let workers = match options.workers {
            Some(count) => count,
            None => {
                vars.count("WEB_CONCURRENCY")?.unwrap_or(if is_development { 1 } else { cores() })
            }
        };
        let workers = within_limits("workers", workers)?;
        let workers = if launch.one_worker { 1 } else { workers };
        let threads = match options.threads {
            Some(count) => {
                vars.0.entry("RAILS_MAX_THREADS".into()).or_insert(count.to_string().into());
                count
            }
            None => vars.count("RAILS_MAX_THREADS")?.unwrap_or(3),
        };
        let seconds = |option: Option<Seconds>| option.map(|Seconds(time)| time);
        // In development a request may stand in a debugger.
        let default_timeout = (!is_development).then_some(Duration::from_secs(60));
        Ok(Self {
            name,
            dir,
            config,
            ruby,
            env: vars.0,
            launch,
            is_development,
            workers,
            threads: within_limits("threads", threads)?,
            timeout: seconds(options.timeout).or(default_timeout),
            boot_timeout: seconds(options.boot_timeout).unwrap_or(Duration::from_secs(120)),
            max_queue: options.max_queue.unwrap_or(1024),
            max_memory: options.max_memory,
            max_spool: options.max_spool.unwrap_or(4 << 30),
            early_hints: options.early_hints,
        })
    }
}

/// Resolves the links that lead to the file's folder, so that a worker which replaces another runs
/// the same release even if a link such as `current` has moved.
fn pin(file: &Path) -> io::Result<PathBuf> {
    let file = path::absolute(file)?;
    match (file.parent(), file.file_name()) {
        (Some(folder), Some(name)) => Ok(folder.canonicalize()?.join(name)),
        _ => Err(io::ErrorKind::IsADirectory.into()),
    }
}

fn cores() -> usize {
    thread::available_parallelism().map_or(1, usize::from)
}

fn within_limits(option: &str, count: usize) -> Result<usize> {
    match count {
        1..=MAX_COUNT => Ok(count),
        _ => Err(Error::internal(format!("{option} must be from 1 to {MAX_COUNT}, not {count}"))),
    }
}

/// Environment variables on top of this process's.
struct Vars(BTreeMap<String, OsString>);

impl Vars {
    fn get(&self, name: &str) -> Option<OsString> {
        self.0.get(name).cloned().or_else(|| env::var_os(name)).filter(|value| !value.is_empty())
    }

    fn set_default(&mut self, name: &str, value: impl Into<OsString>) {
        if self.get(name).is_none() {
            self.0.insert(name.into(), value.into());
        }
    }

    fn set_environment(&mut self, given: Option<&str>) -> OsString {
        let own = self.0.get("RACK_ENV").cloned().or(given.map(Into::into));
        let environment = own.or_else(|| self.get("RACK_ENV")).unwrap_or("deployment".into());
        self.0.insert("RACK_ENV".into(), environment.clone());
        // Rails and Sinatra would fall back to `RACK_ENV`, and know no such environment.
        if environment == "deployment" {
            self.set_default("RAILS_ENV", "production");
            self.set_default("APP_ENV", "production");
        }
        environment
    }

    /// Names the Gemfile that `bundle exec` would find from `folder`, if there is one.
    fn set_gemfile(&mut self, folder: &Path) -> io::Result<()> {
        let candidates = folder.ancestors().flat_map(|at| [at.join("gems.rb"), at.join("Gemfile")]);
        let gemfile = match self.get("BUNDLE_GEMFILE") {
            Some(named) => Some(path::absolute(named)?),
            None => { candidates }.find(|path| path.is_file()),
        };
        self.0.extend(gemfile.map(|path| ("BUNDLE_GEMFILE".into(), path.into())));
        Ok(())
    }

    /// As Puma reads it: `auto` is the number of cores, and 0 asks for a single process.
    fn count(&self, name: &str) -> Result<Option<usize>> {
        let Some(value) = self.get(name) else { return Ok(None) };
        let text = value.to_string_lossy();
        let count = if text == "auto" { Ok(cores()) } else { text.trim().parse() };
        let wrong = |_| Error::internal(format!("{name} must be a number, not {text:?}"));
        Ok(Some(count.map_err(wrong)?.max(1)))
    }
}
