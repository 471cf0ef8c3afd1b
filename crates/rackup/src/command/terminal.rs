//! The command's output and its failures.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;

use annotate_snippets::Level;

use crate::language::config::ConfigError;
use crate::language::problem::Problem;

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

/// Prints a line to standard error in one write, so that the access log cannot cut in. Errors are
/// ignored, because the stream may be closed.
pub(super) fn say(text: impl Display) {
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

/// Prints to standard output. A broken pipe is not an error: a reader such as `head` may
/// leave early.
pub(super) fn print(text: &str) -> Result<(), Failure> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::new(format_args!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}
