//! Building a new stack while the old one serves.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use rack::handler::Launch;
use rack::{App, BoxApp, Env, Log, Response};
use tokio::signal::unix::Signal;
use tokio::task::spawn_blocking;

use super::flags::Flags;
use super::{terminal, tree};
use crate::language::config::ConfigError;
use crate::registry::Rackup;

const WATCH_INTERVAL: Duration = Duration::from_millis(200);

/// The stack that was built last. A request keeps the one that it started with.
#[derive(Clone)]
pub(super) struct Current(Arc<ArcSwap<BoxApp>>);

impl App for Current {
    async fn call(&self, env: &mut Env) -> Response {
        self.0.load().call(env).await
    }
}

pub(super) struct Reloader {
    rackup: Rackup,
    flags: Flags,
    current: Current,
    /// The config and the files that it read, as they were at the last load.
    watched: ArcSwap<Stamps>,
}

impl Reloader {
    /// Builds the first stack.
    pub(super) fn start(rackup: Rackup, flags: Flags) -> Result<(Self, Current), ConfigError> {
        let (app, watched) = load(&rackup, &flags)?;
        let current = Current(Arc::new(ArcSwap::from_pointee(app)));
        let watched = ArcSwap::from_pointee(watched);
        Ok((Self { rackup, flags, current: current.clone(), watched }, current))
    }

    pub(super) async fn run(self: Arc<Self>, mut hangups: Signal, launch: Launch) {
        loop {
            let hangup = tokio::select! {
                Some(()) = hangups.recv() => true,
                () = self.changed(), if self.flags.watch => false,
                () = launch.shutdown().requested() => return,
            };
            if hangup {
                launch.request_reload();
            }
            let reloader = self.clone();
            if spawn_blocking(move || reloader.reload(hangup)).await.is_err() {
                self.say_not_reloaded();
            }
        }
    }

    fn reload(&self, reopen_logs: bool) {
        if reopen_logs && let Err(error) = Log::reopen_all() {
            terminal::say(format_args!("error: {error}"));
        }
        // The stamps are renewed first, so that a broken config is not retried until it changes.
        self.watched.store(self.watched.load().reread().into());
        match load(&self.rackup, &self.flags) {
            Ok((app, watched)) => {
                self.current.0.store(app.into());
                self.watched.store(watched.into());
                terminal::say(format_args!("Reloaded {}", self.flags.config_name().display()));
            }
            Err(error) => {
                terminal::show(&error);
                self.say_not_reloaded();
            }
        }
    }

    fn say_not_reloaded(&self) {
        terminal::say("Not reloaded: the last good config goes on serving");
    }

    /// Completes when a file has changed and then stopped changing, since editors save in steps.
    async fn changed(&self) {
        let loaded = self.watched.load_full();
        let mut previous = loaded.clone();
        loop {
            tokio::time::sleep(WATCH_INTERVAL).await;
            let files = loaded.clone();
            let Ok(now) = spawn_blocking(move || files.reread()).await else { continue };
            if now != *loaded && now == *previous {
                return;
            }
            previous = now.into();
        }
    }
}

fn load(rackup: &Rackup, flags: &Flags) -> Result<(BoxApp, Stamps), ConfigError> {
    // Stamped before it is read, so that a change in between is noticed.
    let mut stamps = vec![stamp(flags.config_name())];
    let built = rackup.assemble(&flags.read_config()?)?;
    stamps.extend(built.plan.files.iter().map(|path| stamp(path)));
    if flags.debug {
        terminal::say(tree::draw(rackup, flags, &built.plan).trim_end());
    }
    Ok((built.warm_up(), Stamps(stamps)))
}

/// A path, and its file's inode, size and time of change if it exists.
type Stamp = (PathBuf, Option<(u64, u64, i64, i64)>);

#[derive(PartialEq)]
struct Stamps(Vec<Stamp>);

impl Stamps {
    fn reread(&self) -> Self {
        Self(self.0.iter().map(|(path, _)| stamp(path)).collect())
    }
}

fn stamp(path: &Path) -> Stamp {
    let file = fs::metadata(path).ok();
    (path.into(), file.map(|file| (file.ino(), file.len(), file.ctime(), file.ctime_nsec())))
}
