//! The `rackup` command: reads the flags, and then inspects or serves a config.

mod check;
mod daemon;
mod environment;
mod flags;
mod listing;
mod pid;
mod release;
mod reload;
mod ruby;
mod serve;
mod service;
mod sources;
mod terminal;
mod tree;
mod watch;
mod world;

use std::process::ExitCode;

use rack_ruby::Ruby;

use self::flags::Flags;
use self::terminal::Failure;
use self::world::World;
use crate::registry::{BoxHandler, Rackup};

/// Configs are built on the runtime's blocking threads, which get as much stack as a main thread.
const STACK_SIZE: usize = 8 * 1024 * 1024;

impl Rackup {
    /// Runs the `rackup` command with this process's arguments, until the server stops.
    ///
    /// Call it from a plain `main`: it starts the runtimes that it needs.
    pub fn run(self) -> ExitCode {
        let result = Flags::of_process(&self).and_then(|flags| self.execute(flags));
        let code = result.map_or_else(|failure| failure.report(), |()| ExitCode::SUCCESS);
        rack::Log::flush_all();
        code
    }

    fn execute(self, flags: Flags) -> Result<(), Failure> {
        if let Some(shell) = flags.completions {
            return terminal::print(&flags::completions(&self, shell));
        }
        if flags.list {
            return terminal::print(&listing::all(&self));
        }
        let handler = flags.handler(&self)?;
        if !daemon::is_daemon() {
            flags.warn_of_overrides();
        }
        if flags.daemonize && !flags.inspects() && !daemon::is_daemon() {
            terminal::flush();
            return daemon::start();
        }
        ruby::pass_flags(&self, &flags);
        // Constructors may spawn tasks, so they get a runtime even where nothing is served. It is
        // of the kind that allows `block_in_place`, since CGI runs the app on it.
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .thread_stack_size(STACK_SIZE)
            .enable_all()
            .build();
        let runtime =
            runtime.map_err(|error| Failure::new(format_args!("cannot start: {error}")))?;
        let result = runtime.block_on(async {
            if flags.inspects() {
                let inspected = self.inspect(&flags, &handler);
                Ruby::stop_all();
                inspected
            } else {
                serve::serve(self, flags, handler).await
            }
        });
        runtime.shutdown_background();
        result
    }

    fn inspect(&self, flags: &Flags, handler: &BoxHandler) -> Result<(), Failure> {
        let (verdict, tree) = match World::of(self, flags, flags.use_ruby()?)? {
            World::Native(config, plan) => {
                let plan = self.assemble(&config, plan)?.plan;
                let verdict = flags.check.then(|| check::warn(self, &config, &plan));
                (verdict, flags.stack.then(|| tree::draw(self, flags, &plan)))
            }
            World::Ruby(need) => {
                let reason = world::reason(need.as_ref()).to_owned();
                ruby::boot(self, flags, need)?;
                (
                    Some(format!("ok, in Ruby: {reason}")),
                    flags.stack.then(|| tree::draw_ruby(flags, &reason)),
                )
            }
        };
        if flags.check {
            check::launch(flags, handler)?;
        }
        let verdict = verdict.map(|text| format!("{}: {text}\n", flags.config_name().display()));
        terminal::print(&tree.or(verdict).unwrap_or_default())
    }
}
