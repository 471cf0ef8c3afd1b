//! The inside of strings: escapes and `#{}`.

use winnow::Parser;
use winnow::combinator::{alt, delimited, opt, separated};
use winnow::stream::AsChar;
use winnow::token::{any, one_of, take_while};

use super::statement::statements;
use super::token::{
    Fail, Input, Parsed, close, eat, expr_since, here, maybe, not_utf8, pass_heredocs, rest, since,
    unclosed, word,
};
use super::{Expr, Node, Part, Quote, compact, is_space};
use crate::language::problem::{Problem, Span};

/// What a backslash and `#{}` mean.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Escapes {
    /// Nothing, as in `<<'TEXT'`.
    None,
    /// A backslash escapes itself and the quote.
    QuoteOnly,
    /// As between double quotes.
    All,
    /// Escapes are left to the regexp, and `#{}` counts.
    Regexp,
}

impl Escapes {
    pub(super) fn of(quote: char) -> Self {
        if quote == '\'' { Self::QuoteOnly } else { Self::All }
    }
}

/// The parts of a string, as they are read.
pub(super) struct Text {
    pub(super) parts: Vec<Part>,
    escapes: Escapes,
}

impl Text {
    pub(super) fn new(escapes: Escapes) -> Self {
        Self { parts: Vec::new(), escapes }
    }

    pub(super) fn into_parts(self) -> Vec<Part> {
        compact(self.parts)
    }

    fn push(&mut self, bytes: &[u8]) {
        match self.parts.last_mut() {
            Some(Part::Bytes(last)) => last.extend_from_slice(bytes),
            _ => self.parts.push(Part::Bytes(bytes.into())),
        }
    }

    fn push_char(&mut self, c: char) {
        self.push(c.encode_utf8(&mut [0; 4]).as_bytes());
    }

    /// Reads a character, an escape or a `#{}`. A backslash escapes whatever is `special`.
    pub(super) fn read(
        &mut self,
        input: &mut Input<'_>,
        special: impl Fn(char) -> bool,
    ) -> Parsed<()> {
        let start = here(input);
        let interpolates = matches!(self.escapes, Escapes::All | Escapes::Regexp);
        if interpolates && eat(input, "#{") {
            let opened = since(start, input);
            let body = statements(input)?;
            close(input, "}", opened)?;
            self.parts.push(Part::Code(expr_since(Node::Group(body), start, input)));
        } else if interpolates && eat(input, ('#', sigil_variable)) {
            let problem = Problem::new("Ruby would put the value of a variable here");
            return Err(problem.at(since(start, input)).help(r"write `\#` for a plain `#`").into());
        } else if self.escapes == Escapes::None || rest(input) == "\\" || !eat(input, '\\') {
            self.push_char(character(input)?);
        } else if self.escapes == Escapes::Regexp && rest(input).starts_with('\n') {
            character(input)?;
        } else if self.escapes == Escapes::All && !rest(input).starts_with(&special) {
            self.escape(input, start)?;
        } else {
            let c = character(input)?;
            // With a backslash, `<` and `>` would be the `regex` crate's word boundaries.
            let keeps_backslash = match self.escapes {
                Escapes::Regexp => !(special(c) && matches!(c, '<' | '>')),
                _ => c != '\\' && !special(c),
            };
            if keeps_backslash {
                self.push(b"\\");
            }
            self.push_char(c);
        }
        Ok(())
    }

    fn escape(&mut self, input: &mut Input<'_>, start: usize) -> Parsed<()> {
        let invalid = |input: &Input<'_>| {
            let help =
                r"write \xFF for a byte, \u00E9 or \u{1F99E} for a character, \\ for a backslash";
            Problem::new("this escape is not valid").at(since(start, input)).help(help).for_ruby()
        };
        if let Some(octal) = maybe(input, number(1..=3, 8))? {
            self.push(&[octal as u8]);
            return Ok(());
        }
        match character(input)? {
            '\n' => {}
            'x' => {
                let byte = maybe(input, number(1..=2, 16))?;
                self.push(&[byte.ok_or_else(|| invalid(input))? as u8]);
            }
            'u' => {
                let several = separated(1.., number(1..=6, 16), take_while(1.., AsChar::is_space));
                let codes =
                    alt((number(4..=4, 16).map(|code| vec![code]), delimited('{', several, '}')));
                for code in maybe(input, codes)?.ok_or_else(|| invalid(input))? {
                    self.push_char(char::from_u32(code).ok_or_else(|| invalid(input))?);
                }
            }
            'c' | 'C' | 'M' => return Err(invalid(input).into()),
            c => self.push_char(match "abtnvfres".find(c) {
                Some(index) => b"\x07\x08\t\n\x0B\x0C\r\x1B "[index].into(),
                None => c,
            }),
        }
        Ok(())
    }
}

/// `@name` or `$name`, which Ruby interpolates after a `#` without braces.
fn sigil_variable(input: &mut Input<'_>) -> Parsed<()> {
    let letter = || one_of(|c: char| c.is_ascii_alphabetic() || c == '_' || !c.is_ascii());
    let special = one_of(|c: char| c.is_ascii_digit() || r#"~*$?!@/\;,.=:<>"&`'+"#.contains(c));
    let instance = ('@', opt('@'), alt((word.void(), letter().void()))).void();
    alt((instance, ('$', opt('-'), letter()).void(), ('$', special).void())).parse_next(input)
}

fn number<'a>(
    digits: std::ops::RangeInclusive<usize>,
    radix: u32,
) -> impl Parser<Input<'a>, u32, Fail> {
    take_while(digits, move |c: char| c.is_digit(radix))
        .verify_map(move |digits| u32::from_str_radix(digits, radix).ok())
}

fn character(input: &mut Input<'_>) -> Parsed<char> {
    let start = here(input);
    match any::<_, Fail>.parse_next(input)? {
        '\u{FFFD}' if input.state.lossy => Err(not_utf8(since(start, input)).into()),
        '\n' => {
            pass_heredocs(input);
            Ok('\n')
        }
        c => Ok(c),
    }
}

/// Finds the end of a literal. Brackets nest within it.
struct Delimiters {
    open: char,
    close: char,
    depth: usize,
    opened: Span,
}

impl Delimiters {
    fn new(open: char, opened: Span) -> Self {
        let close = "([{<".find(open).map_or(open, |index| b")]}>"[index].into());
        Self { open, close, depth: 0, opened }
    }

    /// Consumes the end of the literal, if it is next. Call it once before each piece.
    fn end(&mut self, input: &mut Input<'_>) -> Parsed<bool> {
        match rest(input).chars().next() {
            None => return Err(unclosed(self.close, self.opened).into()),
            Some(c) if c == self.close && self.depth == 0 => return Ok(eat(input, c)),
            Some(c) if c == self.close => self.depth -= 1,
            Some(c) if c == self.open => self.depth += 1,
            Some(_) => {}
        }
        Ok(false)
    }
}

/// The rest of a literal that began at `start` and was opened by `open`.
pub(super) fn quoted(
    input: &mut Input<'_>,
    open: char,
    escapes: Escapes,
    start: usize,
) -> Parsed<Vec<Part>> {
    let mut delimiters = Delimiters::new(open, since(start, input));
    let mut text = Text::new(escapes);
    while !delimiters.end(input)? {
        text.read(input, |c| c == open || c == delimiters.close)?;
    }
    Ok(text.into_parts())
}

/// The rest of a `%w`, `%W` or `%i` list.
pub(super) fn words(
    input: &mut Input<'_>,
    open: char,
    kind: char,
    start: usize,
) -> Parsed<Vec<Expr>> {
    let mut delimiters = Delimiters::new(open, since(start, input));
    let mut text = Text::new(if kind == 'W' { Escapes::All } else { Escapes::QuoteOnly });
    let mut words = Vec::new();
    let mut start = here(input);
    loop {
        let span = since(start, input);
        let end = delimiters.end(input)?;
        if !end && !rest(input).starts_with(is_space) {
            text.read(input, |c| c == open || c == delimiters.close || is_space(c))?;
            continue;
        }
        if !text.parts.is_empty() {
            let quote = if kind == 'i' { Quote::Symbol } else { Quote::String };
            words.push(Expr {
                node: Node::Text(quote, compact(std::mem::take(&mut text.parts))),
                span,
            });
        }
        if end {
            return Ok(compact(words));
        }
        character(input)?;
        start = here(input);
    }
}
