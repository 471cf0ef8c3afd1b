//! The `rackup` command: reads the flags, and then inspects or serves a config.

mod daemon;
mod environment;
mod flags;
mod listing;
mod order;
mod pid;
mod reload;
mod serve;
mod terminal;
mod tree;

use std::process::ExitCode;

use self::flags::Flags;
use self::terminal::Failure;
use crate::registry::Rackup;

/// Further warnings are only counted.
const WARNINGS_SHOWN: usize = 20;

impl Rackup {
    /// Runs the `rackup` command with this process's arguments, until the server stops.
    ///
    /// Call it from a plain `main`: it starts the runtimes that it needs.
    pub fn run(self) -> ExitCode {
        let result = Flags::of_process(&self).and_then(|flags| self.execute(flags));
        rack::Log::flush_all();
        result.map_or_else(|failure| failure.report(), |()| ExitCode::SUCCESS)
    }

    fn execute(self, flags: Flags) -> Result<(), Failure> {
        if let Some(shell) = flags.completions {
            return terminal::print(&flags::completions(&self, shell));
        }
        if flags.list {
            return terminal::print(&listing::all(&self));
        }
        let handler = flags.handler(&self)?;
        let inspects = flags.check || flags.stack;
        if flags.daemonize && !inspects && !daemon::is_daemon() {
            return daemon::start();
        }
        // Constructors may spawn tasks, so they get a runtime even where nothing is served.
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime =
            runtime.map_err(|error| Failure::new(format_args!("cannot start: {error}")))?;
        let result = runtime.block_on(async {
            if inspects { self.inspect(&flags) } else { serve::serve(self, flags, handler).await }
        });
        runtime.shutdown_background();
        result
    }

    fn inspect(&self, flags: &Flags) -> Result<(), Failure> {
        let config = flags.read_config()?;
        let plan = self.assemble(&config)?.plan;
        let mut warnings = 0;
        if flags.check {
            for warning in order::warnings(&plan) {
                if warnings < WARNINGS_SHOWN {
                    terminal::show(&config.warning(warning));
                }
                warnings += 1;
            }
        }
        if flags.stack {
            return terminal::print(&tree::draw(self, flags, &plan));
        }
        let verdict = match warnings {
            0 => "ok".to_owned(),
            1 => "ok, with 1 warning".to_owned(),
            _ => format!("ok, with {warnings} warnings"),
        };
        terminal::print(&format!("{}: {verdict}\n", flags.config_name().display()))
    }
}
