//! Renders a problem as the message that the user sees.

use std::fmt;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use crate::language::problem::{MOUNT_RUBY, Problem};

/// Why a config cannot be loaded. It displays as the message that `rackup` prints: the place, the
/// line of source and a hint at the fix.
pub struct ConfigError {
    plain: String,
    styled: String,
    need: Option<Box<Need>>,
}

/// Why a file needs Ruby, for a command that hands it to Ruby.
pub(crate) struct Need {
    /// The message and its line number.
    pub(crate) brief: String,
    /// The whole report, as a note.
    pub(crate) note: ConfigError,
}

impl ConfigError {
    /// The error of a problem that stops the load.
    pub(super) fn stopping(problem: Problem, name: &str, source: &str) -> Self {
        let Some(span) = problem.span.filter(|_| problem.is_for_ruby) else {
            return Self::new(Level::ERROR, problem, name, source);
        };
        let line = source[..span.start].matches('\n').count() + 1;
        let brief = format!("{} (line {line})", problem.message);
        // Whoever runs the whole file in Ruby has no use for a way to mount it.
        let help = problem.help.clone().filter(|help| !help.ends_with(MOUNT_RUBY));
        let note = Self::new(Level::NOTE, Problem { help, ..problem.clone() }, name, source);
        let error = Self::new(Level::ERROR, problem, name, source);
        Self { need: Some(Box::new(Need { brief, note })), ..error }
    }

    pub(super) fn new(level: Level<'_>, problem: Problem, name: &str, source: &str) -> Self {
        let Some(span) = problem.span else {
            return Self::without_source(level, &problem.about(name));
        };
        // A span can cover thousands of lines, so only its first is shown.
        let start = span.start.min(source.trim_end_matches('\n').len());
        let end = source[start..span.end].find('\n').map_or(span.end, |end| start + end);
        let place = AnnotationKind::Primary.span(start..end);
        let snippet = Snippet::source(without_passwords(source)).path(name).annotation(place);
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
            need: None,
        }
    }

    /// Why the file needs Ruby, if that is the error.
    pub(crate) fn take_need(&mut self) -> Option<Need> {
        self.need.take().map(|need| *need)
    }

    /// This message, and `next` below it.
    pub(crate) fn followed_by(self, next: &Self) -> Self {
        Self {
            plain: format!("{}\n{}", self.plain, next.plain),
            styled: format!("{}\n{}", self.styled, next.styled),
            need: None,
        }
    }

    /// The message, with or without a terminal's colours.
    pub(crate) fn text(&self, colour: bool) -> &str {
        if colour { &self.styled } else { &self.plain }
    }
}

/// Reports go to logs, so the passwords in URLs become stars. Each byte keeps its place.
fn without_passwords(source: &str) -> String {
    let mut shown = source.to_owned();
    for word in source.split(|c: char| c.is_whitespace() || matches!(c, '"' | '\'')) {
        let Some((_, url)) = word.split_once("://") else { continue };
        let of_user = url.rsplit_once('@').and_then(|(user, _)| user.split_once(':'));
        let in_query = url.split_once("?pass=").or_else(|| url.split_once("&pass="));
        for (_, password) in of_user.into_iter().chain(in_query) {
            let start = password.as_ptr().addr() - source.as_ptr().addr();
            shown.replace_range(start..start + password.len(), &"*".repeat(password.len()));
        }
    }
    shown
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
