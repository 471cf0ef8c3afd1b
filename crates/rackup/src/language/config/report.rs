//! Renders a problem as the message that the user sees.

use std::fmt;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use crate::language::problem::Problem;

/// Why a config cannot be loaded. It displays as the message that `rackup` prints: the place, the
/// line of source and a hint at the fix.
pub struct ConfigError {
    plain: String,
    styled: String,
}

impl ConfigError {
    pub(super) fn new(level: Level<'_>, problem: Problem, name: &str, source: &str) -> Self {
        let Some(span) = problem.span else {
            return Self::without_source(level, &problem.about(name));
        };
        // A span can cover thousands of lines, so only its first is shown.
        let start = span.start.min(source.trim_end_matches('\n').len());
        let end = source[start..span.end].find('\n').map_or(span.end, |end| start + end);
        let place = AnnotationKind::Primary.span(start..end);
        let snippet = Snippet::source(source).path(name).annotation(place);
        Self::render(level.primary_title(&problem.message).element(snippet), &problem)
    }

    /// The message and its help alone, for a problem that has no place in a file.
    pub(crate) fn without_source(level: Level<'_>, problem: &Problem) -> Self {
        Self::render(Group::with_title(level.primary_title(&problem.message)), problem)
    }

    fn render(group: Group<'_>, problem: &Problem) -> Self {
        let report = [group.elements(problem.help.iter().map(|help| Level::HELP.message(help)))];
        Self {
            plain: Renderer::plain().render(&report),
            styled: Renderer::styled().render(&report),
        }
    }

    /// The message, with or without a terminal's colours.
    pub(crate) fn text(&self, colour: bool) -> &str {
        if colour { &self.styled } else { &self.plain }
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.plain)
    }
}

/// The message as it is displayed, so that `unwrap` and `?` in `main` stay readable.
impl fmt::Debug for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for ConfigError {}
