//! Statements, and the conditionals and blocks that hold them.

use winnow::Parser;
use winnow::combinator::{alt, opt};
use winnow::token::one_of;

use super::expression::{expression, negated};
use super::token::{
    Input, Parsed, at_end, close, descend, eat, expected, expr_since, here, keyword, line_start,
    maybe, nested, sees, skip_lines, space, word,
};
use super::{Block, Expr, Node, Operator, compact};
use crate::language::problem::{Problem, Span};

pub(super) fn file(input: &mut Input<'_>) -> Parsed<Vec<Expr>> {
    refuse_options_line(input.state.source)?;
    line_start(input)?;
    let body = statements(input)?;
    if at_end(input) { Ok(body) } else { Err(expected(input, "a statement").into()) }
}

/// Rack 2 read flags from a comment such as `#\ -p 8080`. Ignoring the line would silently
/// lose them.
fn refuse_options_line(source: &str) -> Parsed<()> {
    let mut start = 0;
    for line in source.split_inclusive('\n').take_while(|line| line.starts_with(['#', '\n'])) {
        if line.strip_prefix("#\\").is_some_and(|flags| flags.trim_start().starts_with('-')) {
            let problem = Problem::new("options on a `#\\` line are not read, as in Rack 3");
            let span = Span { start, end: start + line.len() };
            return Err(problem.at(span).help("give them on the command line").into());
        }
        start += line.len();
    }
    Ok(())
}

/// Statements up to `end`, `else`, `elsif`, a closing bracket or the end of the file.
pub(super) fn statements(input: &mut Input<'_>) -> Parsed<Vec<Expr>> {
    let mut body = Vec::new();
    loop {
        skip_lines(input)?;
        if eat(input, ';') {
            continue;
        }
        if at_closer(input) {
            return Ok(compact(body));
        }
        body.push(nested(input, false, statement)?);
        if !at_closer(input) && !sees(input, one_of(['\n', ';'])) {
            return Err(expected(input, "the end of the statement").into());
        }
    }
}

fn at_closer(input: &mut Input<'_>) -> bool {
    let closer = word.verify(|word: &str| matches!(word, "end" | "else" | "elsif"));
    at_end(input) || sees(input, one_of(['}', ')'])) || sees(input, closer)
}

fn statement(input: &mut Input<'_>) -> Parsed<Expr> {
    let start = here(input);
    let mut statement = condition(input)?;
    while let Some(modifier) = maybe(input, alt((keyword("if"), keyword("unless"))))? {
        descend(input)?;
        let test = test(input, modifier)?;
        statement = expr_since(Node::If(vec![(test, vec![statement])], Vec::new()), start, input);
    }
    Ok(statement)
}

/// Expressions joined by `and` and `or`, and the space after them.
fn condition(input: &mut Input<'_>) -> Parsed<Expr> {
    let first = expression(input)?;
    let mut span = first.span;
    let mut others = Vec::new();
    loop {
        space(input)?;
        let operator =
            alt((keyword("and").value(Operator::And), keyword("or").value(Operator::Or)));
        let Some(operator) = maybe(input, operator)? else { break };
        skip_lines(input)?;
        let operand = expression(input)?;
        span = span.to(operand.span);
        others.push((operator, operand));
    }
    Ok(if others.is_empty() {
        first
    } else {
        Expr { node: Node::Chain(first.into(), compact(others)), span }
    })
}

/// The condition after `if`, `elsif` or `unless`.
fn test(input: &mut Input<'_>, keyword: &str) -> Parsed<Expr> {
    skip_lines(input)?;
    let test = nested(input, false, condition)?;
    Ok(if keyword == "unless" { negated(test) } else { test })
}

/// The rest of an `if` or `unless`.
pub(super) fn conditional(input: &mut Input<'_>, mut word: &str, opened: Span) -> Parsed<Node> {
    let mut branches = Vec::new();
    loop {
        let test = test(input, word)?;
        if !eat(input, keyword("then")) && !sees(input, one_of(['\n', ';'])) {
            return Err(expected(input, "`then` or the end of the line").into());
        }
        branches.push((test, statements(input)?));
        if !eat(input, keyword("elsif")) {
            break;
        }
        word = "elsif";
    }
    let otherwise = if eat(input, keyword("else")) { statements(input)? } else { Vec::new() };
    close(input, "end", opened)?;
    Ok(Node::If(compact(branches), otherwise))
}

/// A block in braces, or if `takes_do` in `do … end`.
pub(super) fn block(input: &mut Input<'_>, takes_do: bool) -> Parsed<Option<Block>> {
    let opener = alt(("{", keyword("do").verify(|_: &str| takes_do))).with_span();
    let Some((_, (opener, range))) = maybe(input, (space, opener))? else {
        return Ok(None);
    };
    let span = Span { start: range.start, end: range.end };
    skip_lines(input)?;
    let mut names = Vec::new();
    if eat(input, '|') {
        names = params(input)?;
        close(input, "|", span)?;
    }
    let body = statements(input)?;
    close(input, if opener == "{" { "}" } else { "end" }, span)?;
    Ok(Some(Block { params: names, body, span }))
}

/// The rest of a `->` function.
pub(super) fn lambda(input: &mut Input<'_>, arrow: Span) -> Parsed<Node> {
    space(input)?;
    let parenthesized = eat(input, '(');
    let params = params(input)?;
    if parenthesized {
        close(input, ")", arrow)?;
    }
    space(input)?;
    let block = block(input, true)?.ok_or_else(|| expected(input, "`{` or `do`"))?;
    Ok(Node::Lambda(Box::new(Block { params, ..block })))
}

fn params(input: &mut Input<'_>) -> Parsed<Vec<String>> {
    let mut names = Vec::new();
    loop {
        space(input)?;
        let name = alt((word.verify(|word: &str| word != "do"), ('*', opt(word)).take()));
        let Some(name) = maybe(input, name)? else { return Ok(names) };
        names.push(name.to_owned());
        space(input)?;
        if !eat(input, ',') {
            return Ok(names);
        }
    }
}
