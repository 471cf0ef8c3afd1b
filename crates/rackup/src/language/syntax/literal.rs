//! Literals: numbers, strings, symbols, regexps, arrays and hashes.

use winnow::Parser;
use winnow::ascii::digit1;
use winnow::combinator::{opt, preceded};
use winnow::token::{any, one_of, take_while};

use super::call::bracketed;
use super::heredoc::heredoc;
use super::text::{Escapes, quoted, words};
use super::token::{
    Fail, Input, Parsed, eat, expected, here, is_word, maybe, next_span, sees, since, space, word,
};
use super::{Node, Part, Quote, compact};
use crate::language::problem::Problem;

pub(super) fn literal(input: &mut Input<'_>) -> Parsed<Node> {
    let start = here(input);
    let opened = next_span(input);
    if sees(input, (opt('-'), digit1)) {
        return number(input);
    }
    if eat(input, '[') {
        return bracketed(input, "]", opened).map(Node::Array);
    }
    if eat(input, '{') {
        let hash = bracketed(input, "}", opened)?.pop();
        return Ok(hash.map_or(Node::Hash(Vec::new()), |hash| hash.node));
    }
    if eat(input, "<<") {
        return heredoc(input, start);
    }
    if let Some(name) = maybe(input, preceded(':', word))? {
        return Ok(Node::Text(Quote::Symbol, vec![Part::Bytes(name.into())]));
    }
    if let Some(quote) = maybe(input, preceded(':', one_of(['"', '\''])))? {
        return Ok(Node::Text(Quote::Symbol, quoted(input, quote, Escapes::of(quote), start)?));
    }
    if sees(input, one_of(['"', '\''])) {
        return strings(input);
    }
    if eat(input, '/') {
        return regexp(input, '/', start);
    }
    let kind = opt(one_of(['w', 'W', 'i', 'q', 'Q', 'r']));
    let percent = ('%', kind, any.verify(char::is_ascii_punctuation));
    let Some((_, kind, open)) = maybe(input, percent)? else {
        return Err(expected(input, "a value").into());
    };
    match kind {
        Some('r') => regexp(input, open, start),
        Some('q') => Ok(Node::Text(Quote::String, quoted(input, open, Escapes::QuoteOnly, start)?)),
        Some('Q') | None => {
            Ok(Node::Text(Quote::String, quoted(input, open, Escapes::All, start)?))
        }
        Some(kind) => words(input, open, kind, start).map(Node::Array),
    }
}

/// Adjacent strings, which are joined into one as in Ruby.
fn strings(input: &mut Input<'_>) -> Parsed<Node> {
    let mut parts = Vec::new();
    while let Some(quote) = maybe(input, preceded(space, one_of(['"', '\''])))? {
        parts.extend(quoted(input, quote, Escapes::of(quote), here(input) - 1)?);
    }
    Ok(Node::Text(Quote::String, compact(parts)))
}

fn regexp(input: &mut Input<'_>, open: char, start: usize) -> Parsed<Node> {
    let parts = quoted(input, open, Escapes::Regexp, start)?;
    let flags = take_while::<_, _, Fail>(0.., ['i', 'm', 'x', 'o', 'u']).parse_next(input)?;
    Ok(Node::Text(Quote::Regexp(flags.into()), parts))
}

fn number(input: &mut Input<'_>) -> Parsed<Node> {
    let start = here(input);
    let digits = || (digit1, take_while(0.., is_word));
    eat(input, (opt('-'), digits(), opt(('.', digits()))));
    if input.state.source[..here(input)].ends_with(['e', 'E']) {
        eat(input, (one_of(['+', '-']), digit1));
    }
    let text = &input.state.source[start..here(input)];
    let text = text.replace('_', "").to_ascii_lowercase();
    let (sign, digits) = text.split_at(usize::from(text.starts_with('-')));
    let integer = |digits, radix| i64::from_str_radix(&format!("{sign}{digits}"), radix).ok();
    let node = match digits.split_at_checked(2) {
        Some(("0x", digits)) => integer(digits, 16).map(Node::Int),
        Some(("0b", digits)) => integer(digits, 2).map(Node::Int),
        Some(("0o", digits)) => integer(digits, 8).map(Node::Int),
        _ if digits.contains(['.', 'e']) => {
            text.parse().ok().filter(|number: &f64| number.is_finite()).map(Node::Float)
        }
        _ => integer(digits, if digits.starts_with('0') { 8 } else { 10 }).map(Node::Int),
    };
    let problem = || Problem::new("this is not a number that fits in 64 bits").for_ruby();
    Ok(node.ok_or_else(|| problem().at(since(start, input)))?)
}
