//! `<<TEXT`, `<<-TEXT` and `<<~TEXT`.

use winnow::combinator::{alt, delimited, opt};
use winnow::stream::Stream;
use winnow::token::{one_of, take_till, take_while};
use winnow::{LocatingSlice, Parser};

use super::text::{Escapes, Text};
use super::token::{Input, Parsed, State, at_end, here, is_word, maybe, rest, since};
use super::{Node, Quote};
use crate::language::problem::{Problem, Span};

/// The rest of a heredoc's opener. Its text, on later lines, is read at once.
pub(super) fn heredoc(input: &mut Input<'_>, start: usize) -> Parsed<Node> {
    let quoted = |quote| delimited(quote, take_till(1.., [quote, '\n']), quote);
    let tag = alt((
        take_while(1.., is_word).map(|tag| (tag, Escapes::All)),
        quoted('"').map(|tag| (tag, Escapes::All)),
        quoted('\'').map(|tag| (tag, Escapes::None)),
    ));
    let Some((style, (tag, escapes))) = maybe(input, (opt(one_of(['~', '-'])), tag))? else {
        return Err(Problem::needs_ruby("`<<`", since(start, input)).into());
    };

    let source = &input.state.source[..here(input) + input.eof_offset()];
    let earlier = input.state.heredocs;
    let next_line = || rest(input).find('\n').map_or(source.len(), |end| here(input) + end + 1);
    let first = earlier.map_or_else(next_line, |bodies| bodies.end);
    let Some(last) = terminator(source, first, tag, style.is_some()) else {
        let message = format!("the file ends before the line `{tag}` that closes this heredoc");
        return Err(Problem::new(message).at(since(start, input)).into());
    };
    let start = earlier.map_or(first, |bodies| bodies.start);
    input.state.heredocs = Some(Span { start, end: last.end });

    let margin = if style == Some('~') { margin(&source[first..last.start]) } else { 0 };
    let state = State { heredocs: None, ..input.state };
    let body = &mut Input { input: LocatingSlice::new(&source[..last.start]), state };
    body.next_slice(first);
    let mut text = Text::new(escapes);
    let mut line_start = true;
    while !at_end(body) {
        if line_start {
            body.next_slice(columns(rest(body)).take_while(|column| *column <= margin).count());
        }
        text.read(body, &[])?;
        line_start = source[..here(body)].ends_with('\n');
    }
    Ok(Node::Text(Quote::String, text.parts))
}

/// The first line from `start` on that holds only `tag`.
fn terminator(source: &str, mut start: usize, tag: &str, indented: bool) -> Option<Span> {
    for line in source[start..].split_inclusive('\n') {
        if (if indented { line.trim_ascii() } else { line.trim_ascii_end() }) == tag {
            return Some(Span { start, end: start + line.len() });
        }
        start += line.len();
    }
    None
}

/// The least indentation of the lines that have text.
fn margin(body: &str) -> usize {
    let lines = body.lines().filter(|line| !line.trim_ascii().is_empty());
    lines.map(|line| columns(line).last().unwrap_or(0)).min().unwrap_or(0)
}

/// The column after each space or tab that starts `line`.
fn columns(line: &str) -> impl Iterator<Item = usize> {
    line.bytes().scan(0, |column, byte| {
        *column = match byte {
            b' ' => *column + 1,
            b'\t' => (*column / 8 + 1) * 8,
            _ => return None,
        };
        Some(*column)
    })
}
