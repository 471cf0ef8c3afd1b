//! Calls and their arguments.

use winnow::Parser;
use winnow::combinator::{alt, not, peek};
use winnow::token::one_of;

use super::expression::{expression, is_continuation};
use super::statement::block;
use super::token::{
    Input, Parsed, at_end, close, descend, eat, expected, expr_since, here, label, maybe, nested,
    next_span, sees, since, skip_lines, space, word,
};
use super::{Call, Expr, Node, Part, Quote, compact};
use crate::language::problem::{Problem, Span};

/// The `.name` and `[index]` calls on `receiver`.
pub(super) fn postfix(input: &mut Input<'_>, mut receiver: Expr) -> Parsed<Expr> {
    loop {
        let start = receiver.span.start;
        let opened = next_span(input);
        let node = if eat(input, ('.', not('.'))) {
            descend(input)?;
            skip_lines(input)?;
            let name_start = here(input);
            let name = maybe(input, word)?.ok_or_else(|| expected(input, "a name"))?;
            method(input, Some(receiver), name, since(name_start, input))?
        } else if eat(input, '[') {
            descend(input)?;
            let args = bracketed(input, "]", opened)?;
            let receiver = Some(receiver);
            let name_span = since(start, input);
            Node::Call(Box::new(Call { receiver, name: "[]".into(), name_span, args, block: None }))
        } else {
            return Ok(receiver);
        };
        receiver = expr_since(node, start, input);
    }
}

/// The arguments and the block that follow a method's name.
pub(super) fn method(
    input: &mut Input<'_>,
    receiver: Option<Expr>,
    name: &str,
    name_span: Span,
) -> Parsed<Node> {
    let mut call =
        Box::new(Call { receiver, name: name.into(), name_span, args: Vec::new(), block: None });
    let opened = next_span(input);
    if eat(input, '(') {
        call.args = bracketed(input, ")", opened)?;
    } else if eat(input, (space.verify(|spaced| *spaced), starts_argument)) {
        call.args = nested(input, true, |input| list(input, None))?;
    }
    // Ruby gives the block of `run lambda do … end` to `run`, and fails. The intent is clear,
    // so here the block goes to `lambda` or `Rack::Builder`.
    let takes_do = !input.state.in_command || call.is_lambda() || call.is_builder();
    call.block = block(input, takes_do)?;
    Ok(Node::Call(call))
}

/// Matches, and consumes nothing, where a call without parentheses has an argument.
fn starts_argument(input: &mut Input<'_>) -> Parsed<()> {
    let name = word.verify(|word: &str| !is_continuation(word) && !matches!(word, "if" | "unless"));
    let start = alt((
        alt((label, name, "->", "<<")).void(),
        one_of(('0'..='9', ['"', '\'', '[', '(', '/', '%', '$', '@'])).void(),
        ('-', one_of('0'..='9')).void(),
        (one_of([':', '!']), not(one_of([' ', '\n', '=']))).void(),
    ));
    peek(start).parse_next(input)
}

/// A list and its `closer`.
pub(super) fn bracketed(
    input: &mut Input<'_>,
    closer: &'static str,
    opened: Span,
) -> Parsed<Vec<Expr>> {
    let items = nested(input, false, |input| list(input, Some(closer)))?;
    close(input, closer, opened).map(|()| items)
}

/// Values between commas. Pairs come last and make one hash.
fn list(input: &mut Input<'_>, closer: Option<&'static str>) -> Parsed<Vec<Expr>> {
    let mut items = Vec::new();
    let mut pairs = Vec::new();
    loop {
        skip_lines(input)?;
        if closer.is_some_and(|closer| at_end(input) || sees(input, closer)) {
            break;
        }
        match item(input)? {
            (key, Some(value)) => pairs.push((key, value)),
            (item, None) if pairs.is_empty() && closer != Some("}") => items.push(item),
            (item, None) => {
                let problem = Problem::new("expected `key: value` or `key => value`");
                return Err(problem.at(item.span).for_ruby().into());
            }
        }
        if closer.is_some() {
            skip_lines(input)?;
        }
        if !eat(input, (space, ',')) {
            break;
        }
    }
    if let (Some((first, _)), Some((_, last))) = (pairs.first(), pairs.last()) {
        items.push(Expr { span: first.span.to(last.span), node: Node::Hash(compact(pairs)) });
    }
    Ok(compact(items))
}

/// A value, or a key and its value.
fn item(input: &mut Input<'_>) -> Parsed<(Expr, Option<Expr>)> {
    let span = next_span(input);
    let key = if let Some(name) = maybe(input, label)? {
        Expr { node: Node::Text(Quote::Symbol, vec![Part::Bytes(name.into())]), span }
    } else {
        let mut key = expression(input)?;
        if let Node::Text(quote @ Quote::String, _) = &mut key.node
            && eat(input, ':')
        {
            *quote = Quote::Symbol;
        } else if !eat(input, (space, "=>")) {
            return Ok((key, None));
        }
        key
    };
    skip_lines(input)?;
    Ok((key, Some(expression(input)?)))
}
