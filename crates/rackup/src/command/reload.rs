//! Building a new stack while the old one serves.

use std::path::Path;
use std::sync::Arc;

use arc_swap::ArcSwap;
use rack::handler::Launch;
use rack::{App, BoxApp, Env, Log, Response};
use tokio::signal::unix::Signal;
use tokio::task::spawn_blocking;

use super::flags::Flags;
use super::release::WorkingDirectory;
use super::terminal::{self, Failure};
use super::tree;
use super::watch::Stamps;
use crate::language::config::ConfigError;
use crate::registry::Rackup;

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
    directory: WorkingDirectory,
    current: Current,
    /// The config and the files that it read, as they were at the last load.
    watched: ArcSwap<Stamps>,
}

impl Reloader {
    /// Builds the first stack.
    pub(super) fn start(rackup: Rackup, flags: Flags) -> Result<(Self, Current), ConfigError> {
        let directory = WorkingDirectory::find(flags.config_name());
        let (app, watched) = load(&rackup, &flags, &directory)?;
        let current = Current(Arc::new(ArcSwap::from_pointee(app)));
        let watched = ArcSwap::from_pointee(watched);
        Ok((Self { rackup, flags, directory, current: current.clone(), watched }, current))
    }

    pub(super) async fn run(self: Arc<Self>, mut hangups: Signal, launch: Launch) {
        loop {
            let hangup = tokio::select! {
                Some(()) = hangups.recv() => true,
                () = self.watched.load_full().changed(), if self.flags.watch => false,
                () = launch.shutdown().requested() => return,
            };
            let reloader = self.clone();
            if spawn_blocking(move || reloader.reload(hangup)).await.is_err() {
                self.say_not_reloaded();
            }
            // Only now is it settled which release the handler's relative paths lead to.
            launch.request_reload();
        }
    }

    fn reload(&self, reopen_logs: bool) {
        if reopen_logs && let Err(error) = Log::reopen_all() {
            terminal::say(format_args!("error: {error}"));
        }
        // The stamps are renewed first, so that a broken config is not retried until it changes.
        self.watched.store(self.watched.load().reread().into());
        match self.swap() {
            Ok(()) => {
                terminal::say(format_args!("Reloaded {}", self.flags.config_name().display()))
            }
            Err(failure) => {
                failure.report();
                self.say_not_reloaded();
            }
        }
    }

    fn swap(&self) -> Result<(), Failure> {
        let visit = self.directory.enter()?;
        let (app, watched) = load(&self.rackup, &self.flags, &self.directory)?;
        visit.stay();
        self.current.0.store(app.into());
        self.watched.store(watched.into());
        Ok(())
    }

    fn say_not_reloaded(&self) {
        terminal::say("Not reloaded: the last good config goes on serving");
    }
}

fn load(
    rackup: &Rackup,
    flags: &Flags,
    directory: &WorkingDirectory,
) -> Result<(BoxApp, Stamps), ConfigError> {
    let mut stamps = Stamps::default();
    let mut watch = |path| stamps.add(&directory.path().join(path));
    // Stamped before they are read, so that a change in between is noticed.
    watch(Path::new("."));
    watch(flags.config_name());
    let built = rackup.assemble(&flags.read_config()?)?;
    built.plan.files.iter().for_each(|path| watch(path));
    if flags.debug {
        terminal::say(tree::draw(rackup, flags, &built.plan).trim_end());
    }
    Ok((built.warm_up(), stamps))
}
