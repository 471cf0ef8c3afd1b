//! `--check`: what would stop the start, and what would run but not as it was meant.

mod order;
mod origins;
mod roots;

use rack::handler::Launch;

use super::flags::Flags;
use super::pid::PidFile;
use super::terminal::{self, Failure};
use crate::language::config::Config;
use crate::language::plan::Plan;
use crate::registry::{BoxHandler, Rackup};

/// Further warnings are only counted.
const WARNINGS_SHOWN: usize = 20;

/// Checks all that a start needs besides the config.
pub(super) fn launch(flags: &Flags, handler: &BoxHandler) -> Result<(), Failure> {
    let launch = Launch::new(flags.host(), flags.port()?);
    flags.pid.as_deref().map(PidFile::check).transpose()?;
    handler.check(&launch).map_err(Failure::new)
}

/// Shows the warnings in the order of the file, and gives the verdict.
pub(super) fn warn(rackup: &Rackup, config: &Config, plan: &Plan) -> String {
    let invocations = plan.invocations();
    let mut warnings: Vec<_> = order::warnings(plan).collect();
    warnings.extend(roots::warnings(rackup, &invocations));
    warnings.extend(origins::warnings(&invocations));
    warnings.sort_by_key(|warning| warning.span.map(|span| span.start));
    warnings.dedup_by(|a, b| {
        a.message == b.message && a.span.map(|span| span.start) == b.span.map(|span| span.start)
    });
    let count = warnings.len();
    for warning in warnings.into_iter().take(WARNINGS_SHOWN) {
        terminal::show(&config.warning(warning));
    }
    match count {
        0 => "ok".to_owned(),
        1 => "ok, with 1 warning".to_owned(),
        _ => format!("ok, with {count} warnings"),
    }
}
