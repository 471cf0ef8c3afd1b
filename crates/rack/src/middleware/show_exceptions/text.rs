//! The report for clients that are not browsers.

use std::fmt::{self, Display, Formatter};

use super::backtrace::{Place, Trace};
use crate::Error;

pub(super) struct Text<'a> {
    pub(super) error: &'a Error,
    pub(super) trace: &'a Trace,
}

impl Display for Text<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (depth, cause) in self.error.chain().enumerate() {
            f.write_str(if depth == 0 { "" } else { "caused by: " })?;
            // A message may quote the request, and this text is read in terminals.
            cause.to_string().chars().try_for_each(|c| match c {
                c if c.is_control() && c != '\n' => write!(f, "{}", c.escape_default()),
                c => write!(f, "{c}"),
            })?;
            writeln!(f)?;
        }
        write_place(f, &self.trace.origin)?;
        if !self.trace.frames.is_empty() {
            writeln!(f, "\nbacktrace:")?;
        }
        for run in self.trace.runs() {
            if !run[0].own && run.len() < self.trace.frames.len() {
                writeln!(f, "  ({} in libraries)", run.len())?;
                continue;
            }
            for frame in run {
                writeln!(f, "  {}", frame.function)?;
                write_place(f, &frame.place)?;
            }
        }
        Ok(())
    }
}

fn write_place(f: &mut Formatter<'_>, place: &Option<Place>) -> fmt::Result {
    place.iter().try_for_each(|Place { file, line }| writeln!(f, "    at {file}:{line}"))
}
