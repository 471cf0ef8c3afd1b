//! What the command says.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;

use annotate_snippets::{Group, Level, Renderer};

use crate::language::config::ConfigError;
use crate::language::problem::Problem;

/// Why the command stops.
pub(super) enum Failure {
    Config(ConfigError),
    Other(Problem),
    /// Also `--help` and `--version`, which are no failures to the user.
    Usage(clap::Error),
    /// The daemon has said why.
    Reported,
}

impl Failure {
    pub(super) fn new(message: impl Display) -> Self {
        Self::Other(Problem::new(format!("{message:#}")))
    }

    pub(super) fn report(&self) -> ExitCode {
        match self {
            Self::Config(error) => show(error),
            Self::Other(problem) => {
                let help = problem.help.iter().map(|help| Level::HELP.message(help));
                let report = Group::with_title(Level::ERROR.primary_title(&problem.message));
                let renderer = if colour() { Renderer::styled() } else { Renderer::plain() };
                say(renderer.render(&[report.elements(help)]));
            }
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
        Self::Config(error)
    }
}

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        Self::Other(problem)
    }
}

fn colour() -> bool {
    io::stderr().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

pub(super) fn show(report: &ConfigError) {
    say(report.text(colour()));
}

/// One write to standard error, so that the access log cannot cut in. It may be closed.
pub(super) fn say(text: impl Display) {
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

/// Writes a result. A reader such as `head` may leave early.
pub(super) fn print(text: &str) -> Result<(), Failure> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::new(format_args!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}
