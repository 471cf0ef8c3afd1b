//! `<<TEXT`, `<<-TEXT` and `<<~TEXT`.

use winnow::Parser;
use winnow::combinator::{alt, delimited, opt};
use winnow::stream::Stream;
use winnow::token::{one_of, take_till, take_while};

use super::text::{Escapes, Text};
use super::token::{Input, Parsed, at_end, here, is_word, maybe, pass_heredocs, rest, since};
use super::{Node, Part, Quote, is_space};
use crate::language::problem::Problem;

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

    let body = &mut input.clone();
    if !pass_heredocs(body) {
        body.next_slice(line(body).len());
    }
    let mut text = Text::new(escapes);
    let mut margin = Margin::default();
    let mut is_continued = false;
    let mut help = None;
    loop {
        if at_end(body) {
            let message = format!("the file ends before the line `{tag}` that closes this heredoc");
            let problem = Problem { help, ..Problem::new(message) };
            return Err(problem.at(since(start, input)).for_ruby().into());
        }
        let line = line(body);
        let bare = line.trim_end_matches('\n');
        let unindented = if style.is_some() { bare.trim_start_matches(is_space) } else { bare };
        if unindented == tag && !is_continued {
            input.state.heredocs_end = Some(here(body) + line.len());
            margin.remove(&mut text.parts);
            return Ok(Node::Text(Quote::String, text.into_parts()));
        }
        if bare.trim_matches(is_space) == tag {
            help = Some(if is_continued {
                format!("remove the `\\` that ends the line before `{tag}`")
            } else {
                format!("remove the space around `{tag}`, which makes that line text")
            });
        }
        if style == Some('~') {
            margin.note(bare, escapes, &mut text.parts);
        }
        is_continued = read_line(body, &mut text)? && escapes == Escapes::All;
    }
}

/// The rest of the line, with its end.
fn line<'a>(input: &Input<'a>) -> &'a str {
    rest(input).split_inclusive('\n').next().unwrap_or_default()
}

/// Reads up to a line end that is outside `#{}`. Tells whether a backslash escapes that end.
fn read_line(body: &mut Input<'_>, text: &mut Text) -> Parsed<bool> {
    while !at_end(body) {
        let piece = rest(body);
        text.read(body, |_| false)?;
        if body.state.source[..here(body)].ends_with('\n') || piece.starts_with('\n') {
            return Ok(piece.starts_with('\\'));
        }
    }
    Ok(false)
}

/// The indentation that `<<~` removes.
#[derive(Default)]
struct Margin {
    /// The least indentation of the lines that have text.
    width: Option<usize>,
    /// Ruby 3.1 adds the width of blank lines to the indentation of the next line.
    carried: usize,
    /// The indices of the parts that start an indented line.
    starts: Vec<usize>,
}

impl Margin {
    /// Measures the line that is about to be added to `parts`.
    fn note(&mut self, line: &str, escapes: Escapes, parts: &mut Vec<Part>) {
        let carried = std::mem::take(&mut self.carried);
        let width = columns(line.as_bytes(), carried).last().unwrap_or(carried);
        if !line.trim_start_matches([' ', '\t']).is_empty() {
            self.width = Some(self.width.map_or(width, |least| least.min(width)));
        } else if escapes == Escapes::All {
            self.carried = width;
        }
        if line.starts_with([' ', '\t', '\\']) {
            self.starts.push(parts.len());
            parts.push(Part::Bytes(Vec::new()));
        }
    }

    fn remove(&self, parts: &mut [Part]) {
        let fits = |column: &usize| self.width.is_none_or(|width| *column <= width);
        for &start in &self.starts {
            if let Part::Bytes(line) = &mut parts[start] {
                line.drain(..columns(line, 0).take_while(fits).count());
            }
        }
    }
}

/// The column after each space or tab that starts `line`.
fn columns(line: &[u8], first: usize) -> impl Iterator<Item = usize> {
    line.iter().scan(first, |column, byte| {
        *column = match byte {
            b' ' => *column + 1,
            b'\t' => (*column / 8 + 1) * 8,
            _ => return None,
        };
        Some(*column)
    })
}
