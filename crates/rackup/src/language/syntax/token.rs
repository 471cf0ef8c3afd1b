//! The input, its failures, and the smallest pieces: space, comments and words.

use std::fmt::Display;

use winnow::combinator::{alt, eof, not, opt, peek, repeat, terminated};
use winnow::error::ParserError;
use winnow::stream::{Location, Stream};
use winnow::token::{one_of, take_till, take_until, take_while};
use winnow::{LocatingSlice, Parser, Stateful};

use super::{Expr, MAX_NESTING, Node, is_space, too_deep};
use crate::language::problem::{Problem, Span};

pub(super) type Input<'a> = Stateful<LocatingSlice<&'a str>, State<'a>>;
pub(super) type Parsed<T> = Result<T, Fail>;

#[derive(Clone, Debug, Default)]
pub(super) struct State<'a> {
    pub(super) source: &'a str,
    pub(super) lossy: bool,
    pub(super) depth: usize,
    /// Where the bodies of this line's heredocs end. They are already read, and are skipped when
    /// the line ends.
    pub(super) heredocs_end: Option<usize>,
    /// The latest run of space. Each open level of nesting looks past it for each of its operators.
    last_space: Span,
    /// Within the arguments of a call without parentheses. A `do` block there belongs to that call,
    /// not to its argument.
    pub(super) in_command: bool,
}

pub(super) fn input(source: &str, lossy: bool) -> Input<'_> {
    let state = State { source, lossy, ..State::default() };
    Stateful { input: LocatingSlice::new(source), state }
}

/// Without a problem, the parser did not match and another may try. With one, parsing stops.
#[derive(Debug)]
pub(super) struct Fail(Option<Box<Problem>>);

impl Fail {
    pub(super) fn into_problem(self, input: &Input<'_>) -> Problem {
        self.0.map_or_else(|| expected(input, "a statement"), |problem| *problem)
    }
}

impl From<Problem> for Fail {
    fn from(problem: Problem) -> Self {
        Self(Some(Box::new(problem)))
    }
}

impl ParserError<Input<'_>> for Fail {
    type Inner = Self;

    fn from_input(_: &Input<'_>) -> Self {
        Self(None)
    }

    fn is_backtrack(&self) -> bool {
        self.0.is_none()
    }

    fn into_inner(self) -> Result<Self, Self> {
        Ok(self)
    }
}

pub(super) fn rest<'a>(input: &Input<'a>) -> &'a str {
    *input.input
}

/// The byte offset of the next character.
pub(super) fn here(input: &Input<'_>) -> usize {
    input.current_token_start()
}

/// The span from `start` to the next character.
pub(super) fn since(start: usize, input: &Input<'_>) -> Span {
    Span { start, end: here(input) }
}

/// `node` as the expression that runs from `start` to here.
pub(super) fn expr_since(node: Node, start: usize, input: &Input<'_>) -> Expr {
    Expr { node, span: since(start, input) }
}

/// What `parser` gives, if it matches.
pub(super) fn maybe<'a, T>(
    input: &mut Input<'a>,
    parser: impl Parser<Input<'a>, T, Fail>,
) -> Parsed<Option<T>> {
    opt(parser).parse_next(input)
}

/// Consumes what `parser` matches, if it does.
pub(super) fn eat<'a, T>(input: &mut Input<'a>, parser: impl Parser<Input<'a>, T, Fail>) -> bool {
    maybe(input, parser).is_ok_and(|found| found.is_some())
}

/// Whether `parser` would match.
pub(super) fn sees<'a, T>(input: &mut Input<'a>, parser: impl Parser<Input<'a>, T, Fail>) -> bool {
    eat(input, peek(parser))
}

/// The word or character that comes next.
pub(super) fn next_span(input: &Input<'_>) -> Span {
    let rest = rest(input);
    let length = match rest.find(|c| !is_word(c)).unwrap_or(rest.len()) {
        0 => rest.chars().next().map_or(0, char::len_utf8),
        length => length,
    };
    Span { start: here(input), end: here(input) + length }
}

pub(super) fn expected(input: &Input<'_>, what: &str) -> Problem {
    let span = next_span(input);
    let next = &rest(input)[..span.end - span.start];
    let found = match next.chars().next() {
        None => "the end of the file".to_owned(),
        Some('\n') => "the end of the line".to_owned(),
        Some('\u{FFFD}') if input.state.lossy => return not_utf8(span),
        Some(c) if c.is_ascii_graphic() => format!("`{next}`"),
        Some(c) => format!("the character U+{:04X}", u32::from(c)),
    };
    let problem = Problem::new(format!("expected {what}, found {found}")).at(span);
    match next.chars().next() {
        Some('‘' | '’' | '“' | '”' | '„') => problem.help("use straight quotes: \" or '"),
        Some(c) if c.is_whitespace() && !c.is_ascii() => problem.help("use a plain space"),
        // Only Ruby can tell a slip from syntax that it has and a config lacks.
        _ => problem.for_ruby().help(
            "check the commas, brackets and `end`s, unless this is Ruby that a config cannot hold",
        ),
    }
}

pub(super) fn not_utf8(span: Span) -> Problem {
    Problem::new("this text is not UTF-8, but a legacy code page such as Windows-1252")
        .at(span)
        .help("save the file as UTF-8")
}

pub(super) fn unclosed(closer: impl Display, opened: Span) -> Problem {
    Problem::new(format!("the file ends before the `{closer}` that closes this"))
        .at(opened)
        .for_ruby()
}

/// Consumes `closer`, the end of what was opened at `opened`.
pub(super) fn close(input: &mut Input<'_>, closer: &'static str, opened: Span) -> Parsed<()> {
    let closed = if closer == "end" { eat(input, keyword(closer)) } else { eat(input, closer) };
    if closed {
        return Ok(());
    }
    let problem = if at_end(input) {
        unclosed(closer, opened)
    } else {
        expected(input, &format!("`{closer}`"))
    };
    Err(problem.into())
}

/// Counts one level of nesting, until the enclosing [`nested`] returns.
pub(super) fn descend(input: &mut Input<'_>) -> Parsed<()> {
    if input.state.depth > MAX_NESTING {
        return Err(too_deep(next_span(input)).into());
    }
    input.state.depth += 1;
    Ok(())
}

/// Runs `parser`, and then restores `depth` and `in_command`.
pub(super) fn nested<'a, T>(
    input: &mut Input<'a>,
    in_command: bool,
    parser: impl FnOnce(&mut Input<'a>) -> Parsed<T>,
) -> Parsed<T> {
    let outer = input.state.clone();
    input.state.in_command = in_command;
    let parsed = parser(input);
    input.state.depth = outer.depth;
    input.state.in_command = outer.in_command;
    parsed
}

pub(super) fn is_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

/// A name, with the `?` or `!` that ends it.
pub(super) fn word<'a>(input: &mut Input<'a>) -> Parsed<&'a str> {
    let first = one_of(|c: char| is_word(c) && !c.is_ascii_digit());
    (first, take_while(0.., is_word), opt((one_of(['?', '!']), not('=')))).take().parse_next(input)
}

pub(super) fn keyword<'a>(name: &'static str) -> impl Parser<Input<'a>, &'a str, Fail> {
    word.verify(move |word: &str| word == name)
}

/// The `key:` of a pair.
pub(super) fn label<'a>(input: &mut Input<'a>) -> Parsed<&'a str> {
    terminated(word, (':', not(':'))).parse_next(input)
}

/// Space within a line, and a comment that ends it. Tells whether there was any.
pub(super) fn space(input: &mut Input<'_>) -> Parsed<bool> {
    let start = here(input);
    let is_blank = |c| is_space(c) && c != '\n';
    if !rest(input).starts_with(|c| is_blank(c) || c == '\\' || c == '#') {
        return Ok(false);
    }
    let Span { start: known, end } = input.state.last_space;
    if known == start && end > start {
        input.next_slice(end - start);
        return Ok(true);
    }
    let blank = take_while(1.., is_blank).void();
    // A `\` does not continue a line that opened a heredoc: passing the newline would skip the
    // heredoc's text, and a caller that backtracks could not undo that.
    let may_continue = input.state.heredocs_end.is_none();
    let continuation = ('\\'.verify(|_| may_continue), newline).void();
    repeat::<_, _, (), _, _>(0.., alt((blank, continuation))).parse_next(input)?;
    if let Some(comment) = maybe(input, ('#', take_till(0.., '\n')).take())? {
        refuse_hidden_line(comment, since(start, input))?;
    }
    input.state.last_space = since(start, input);
    Ok(here(input) > start)
}

/// An editor may show what follows a CR as a line of its own, though Ruby reads it as comment.
fn refuse_hidden_line(comment: &str, span: Span) -> Parsed<()> {
    let mut lines = comment.split('\r').map(str::trim_ascii);
    if lines.all(|line| line.is_empty() || line.starts_with('#')) {
        return Ok(());
    }
    let problem = Problem::new("this comment goes on after a CR, which ends no line here").at(span);
    Err(problem.help("save the file with one kind of line end").into())
}

/// Skips space and comments over any number of lines.
pub(super) fn skip_lines(input: &mut Input<'_>) -> Parsed<()> {
    space(input)?;
    while maybe(input, newline)?.is_some() {
        space(input)?;
    }
    Ok(())
}

pub(super) fn newline(input: &mut Input<'_>) -> Parsed<()> {
    one_of::<_, _, Fail>('\n').parse_next(input)?;
    pass_heredocs(input);
    line_start(input)
}

/// Skips to the end of this line's heredocs. Tells whether there were any.
pub(super) fn pass_heredocs(input: &mut Input<'_>) -> bool {
    let Some(end) = input.state.heredocs_end.take() else { return false };
    input.next_slice(end.saturating_sub(here(input)));
    true
}

/// Skips what counts only in the first column: `=begin` comments, and `__END__` with all after it.
pub(super) fn line_start(input: &mut Input<'_>) -> Parsed<()> {
    let start = here(input);
    let marker = |name| (name, not(one_of(|c| !is_space(c))));
    if eat(input, marker("=begin")) {
        let opened = since(start, input);
        loop {
            if !eat(input, (take_until(0.., "\n=end"), '\n')) {
                return Err(unclosed("=end", opened).into());
            }
            if eat(input, (marker("=end"), take_till(0.., '\n'))) {
                break;
            }
        }
    } else if eat(input, ("__END__", take_while(0.., [' ', '\t']), alt(("\n", eof)))) {
        input.finish();
    }
    Ok(())
}

pub(super) fn at_end(input: &Input<'_>) -> bool {
    rest(input).is_empty()
}
