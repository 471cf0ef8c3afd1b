//! Building a new stack while the old one serves.

use std::path::Path;
use std::sync::Arc;

use arc_swap::ArcSwap;
use rack::handler::{Launch, Shutdown};
use rack::{App, BoxApp, Env, Log, Response};
use tokio::signal::unix::Signal;
use tokio::task::spawn_blocking;

use super::flags::{Flags, UseRuby};
use super::release::WorkingDirectory;
use super::terminal::{self, Failure};
use super::watch::Stamps;
use super::world::{self, World};
use super::{ruby, tree};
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
    /// The world of the first stack, which a reload never leaves.
    world: UseRuby,
    current: Current,
    /// The config and the files that it read, as they were at the last load.
    watched: ArcSwap<Stamps>,
}

impl Reloader {
    /// Builds the first stack.
    pub(super) fn start(rackup: Rackup, flags: Flags) -> Result<(Self, Current), Failure> {
        let directory = WorkingDirectory::find(flags.config_name());
        let Loaded { app, world, watched } = load(&rackup, &flags, &directory, None)?;
        let current = Current(Arc::new(ArcSwap::from_pointee(app)));
        let watched = ArcSwap::from_pointee(watched);
        Ok((Self { rackup, flags, directory, world, current: current.clone(), watched }, current))
    }

    pub(super) async fn run(self: Arc<Self>, mut hangups: Signal, launch: Launch) {
        loop {
            let hangup = tokio::select! {
                Some(()) = hangups.recv() => true,
                () = self.watched.load_full().changed(), if self.flags.watch => false,
                () = launch.shutdown().requested() => return,
            };
            let reloader = self.clone();
            let shutdown = launch.shutdown().clone();
            if spawn_blocking(move || reloader.reload(hangup, &shutdown)).await.is_err() {
                self.say_not_reloaded();
            }
            // Only now is it settled which release the handler's relative paths lead to.
            launch.request_reload();
        }
    }

    fn reload(&self, reopen_logs: bool, shutdown: &Shutdown) {
        if reopen_logs && let Err(error) = Log::reopen_all() {
            terminal::say(format_args!("error: {error}"));
        }
        // The stamps are renewed first, so that a broken config is not retried until it changes.
        self.watched.store(self.watched.load().reread().into());
        match self.swap() {
            Ok(()) => {
                terminal::say(format_args!("Reloaded {}", self.flags.config_name().display()))
            }
            // A stop ends the Ruby workers that are booting.
            Err(_) if shutdown.is_requested() => {}
            Err(failure) => {
                failure.report();
                self.say_not_reloaded();
            }
        }
    }

    fn swap(&self) -> Result<(), Failure> {
        let visit = self.directory.enter()?;
        let Loaded { app, watched, .. } =
            load(&self.rackup, &self.flags, &self.directory, Some(self.world))?;
        visit.stay();
        self.current.0.store(app.into());
        self.watched.store(watched.into());
        Ok(())
    }

    fn say_not_reloaded(&self) {
        terminal::say("Not reloaded: the last good config goes on serving");
    }
}

/// The stamps of the working directory and the config. They are taken before it is read, so that a
/// change in between is noticed.
fn stamp_config(flags: &Flags, directory: &WorkingDirectory) -> Stamps {
    let mut stamps = Stamps::default();
    stamps.add(&directory.path().join("."));
    stamps.add(&directory.path().join(flags.config_name()));
    stamps
}

/// Adds the files that a config read, and the sources of its Ruby apps.
fn stamp_inputs(stamps: &mut Stamps, rackup: &Rackup, flags: &Flags, base: &Path, world: &World) {
    let (files, ruby_configs) = match world {
        World::Native(_, plan) => (&plan.files[..], rackup.ruby_configs(plan)),
        World::Ruby(_) => (&[][..], vec![flags.config_name().into()]),
    };
    files.iter().chain(&ruby_configs).for_each(|file| stamps.add(&base.join(file)));
    if flags.watch && !ruby_configs.is_empty() {
        let folders = ruby_configs.iter().map(|config| config.with_file_name("."));
        folders.chain(flags.load_path()).for_each(|folder| stamps.add_sources(&base.join(folder)));
    }
}

struct Loaded {
    app: BoxApp,
    world: UseRuby,
    watched: Stamps,
}

/// Builds a stack. `settled` is the world of the one that serves, if any does.
fn load(
    rackup: &Rackup,
    flags: &Flags,
    directory: &WorkingDirectory,
    settled: Option<UseRuby>,
) -> Result<Loaded, Failure> {
    let mut watched = stamp_config(flags, directory);
    let world = match settled {
        None => World::of(rackup, flags, flags.use_ruby()?)?,
        Some(settled) => World::again(rackup, flags, settled)?,
    };
    stamp_inputs(&mut watched, rackup, flags, directory.path(), &world);
    let choice = world.choice();
    let app = match world {
        World::Native(config, plan) => {
            let built = rackup.assemble(&config, plan)?;
            if flags.debug {
                terminal::say(tree::draw(rackup, flags, &built.plan).trim_end());
            }
            built.warm_up()
        }
        World::Ruby(need) => {
            let reason = world::reason(need.as_ref());
            match settled {
                Some(_) => {}
                None if flags.debug => terminal::say(tree::draw_ruby(flags, reason).trim_end()),
                // A CGI server would log the line for each request.
                None if flags.is_cgi() => {}
                None => terminal::say(format_args!(
                    "{} runs in Ruby: {reason}",
                    flags.config_name().display()
                )),
            }
            ruby::boot(rackup, flags, need)?.boxed()
        }
    };
    Ok(Loaded { app, world: choice, watched })
}
