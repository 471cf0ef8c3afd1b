//! The command's output and its failures.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;
use std::sync::LazyLock;

use annotate_snippets::Level;
use rack::Log;
use rack::internal::log_verbatim;

use crate::language::config::ConfigError;
use crate::language::problem::Problem;

/// Messages share the access log's queue, so a stream that nobody reads holds nothing up.
static STDERR: LazyLock<Log> = LazyLock::new(Log::stderr);

/// Why the command stops.
pub(super) enum Failure {
    /// A mistake in the config or elsewhere, rendered for the terminal.
    Message(ConfigError),
    /// Bad arguments. clap also reports `--help` and `--version` this way, and those exit with 0.
    Usage(clap::Error),
    /// The daemon has printed the reason itself.
    Reported,
}

impl Failure {
    pub(super) fn new(message: impl Display) -> Self {
        Problem::new(format!("{message:#}")).into()
    }

    pub(super) fn report(&self) -> ExitCode {
        match self {
            Self::Message(error) => show(error),
            Self::Usage(error) => {
                let _ = error.print();
                return ExitCode::from(if error.use_stderr() { 2 } else { 0 });
            }
            Self::Reported => {}
        }
        ExitCode::FAILURE
    }
}

impl From<ConfigError> for Failure {
    fn from(error: ConfigError) -> Self {
        Self::Message(error)
    }
}

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        Self::Message(ConfigError::without_source(Level::ERROR, &problem))
    }
}

fn use_colour() -> bool {
    io::stderr().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

pub(super) fn show(report: &ConfigError) {
    say(report.text(use_colour()));
}

/// Queues a line for standard error.
pub(super) fn say(text: impl Display) {
    log_verbatim(&STDERR, &format!("{text}\n"));
}

/// Waits until what was said is written.
pub(super) fn flush() {
    STDERR.flush();
}

/// Prints to standard output. A broken pipe is not an error: a reader such as `head` may
/// leave early.
pub(super) fn print(text: &str) -> Result<(), Failure> {
    flush();
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::new(format_args!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}
