//! Operators, from assignment down to a single value.

use winnow::Parser;
use winnow::combinator::{alt, not, opt, peek, preceded, repeat};
use winnow::token::one_of;

use super::call::{method, postfix};
use super::statement::{conditional, lambda, statements};
use super::token::{
    Input, Parsed, close, descend, eat, expr_since, here, keyword, maybe, nested, rest, since,
    skip_lines, space, word,
};
use super::{Expr, Node, Operator, compact, literal};
use crate::language::problem::{Problem, Span};

/// Binary operators, the loosest first.
const LEVELS: [&[(&str, Operator)]; 6] = [
    &[("||", Operator::Or)],
    &[("&&", Operator::And)],
    &[("==", Operator::Equal), ("!=", Operator::NotEqual)],
    &[("&", Operator::EagerAnd)],
    &[("+", Operator::Add), ("-", Operator::Subtract)],
    &[("*", Operator::Multiply)],
];

/// Ruby's operators that a config cannot use. The first match is reported, so `<=>` precedes `<=`.
const RUBY_OPERATORS: [&str; 21] = [
    "**", "<<", ">>", "<=>", "<=", ">=", "===", "=~", "!~", "+=", "-=", "*=", "&&=", "&.", "..",
    "::", "<", ">", "/", "%", "^",
];

/// Keywords that start Ruby which a config cannot hold.
const RUBY_KEYWORDS: [&str; 21] = [
    "alias", "begin", "break", "case", "class", "def", "defined?", "ensure", "for", "module",
    "next", "redo", "rescue", "retry", "return", "self", "super", "undef", "until", "while",
    "yield",
];

/// Whether `word` is a keyword that continues or ends a statement, and so cannot start a value.
pub(super) fn is_continuation(word: &str) -> bool {
    matches!(word, "and" | "do" | "else" | "elsif" | "end" | "or" | "then")
}

pub(super) fn expression(input: &mut Input<'_>) -> Parsed<Expr> {
    nested(input, input.state.in_command, |input| {
        descend(input)?;
        if eat(input, (keyword("not"), not('('))) {
            space(input)?;
            return expression(input).map(negated);
        }
        let first = binary(input, 0)?;
        let assignment = alt((("=", not(one_of(['=', '>', '~']))).take(), "||="));
        match maybe(input, preceded(space, alt((assignment, "?"))))? {
            None => Ok(first),
            Some("?") => ternary(input, first),
            Some(_) if !matches!(first.node, Node::Call(_) | Node::Constant(_)) => {
                Err(Problem::needs_ruby("this assignment", first.span).into())
            }
            Some(operator) => {
                skip_lines(input)?;
                let value = expression(input)?;
                let span = first.span.to(value.span);
                let if_unset = operator == "||=";
                let node = Node::Assign { target: first.into(), value: value.into(), if_unset };
                Ok(Expr { node, span })
            }
        }
    })
}

fn ternary(input: &mut Input<'_>, test: Expr) -> Parsed<Expr> {
    skip_lines(input)?;
    let chosen = expression(input)?;
    skip_lines(input)?;
    close(input, ":", test.span)?;
    skip_lines(input)?;
    let start = test.span.start;
    let otherwise = expression(input)?;
    Ok(expr_since(Node::If(vec![(test, vec![chosen])], vec![otherwise]), start, input))
}

pub(super) fn negated(operand: Expr) -> Expr {
    Expr { span: operand.span, node: Node::Not(operand.into()) }
}

/// Operands joined by the operators of `lowest` and tighter levels.
fn binary(input: &mut Input<'_>, lowest: usize) -> Parsed<Expr> {
    let mut left = unary(input)?;
    for (level, operators) in LEVELS.iter().enumerate().skip(lowest).rev() {
        let mut others = Vec::new();
        while let Some(operator) = operator(input, operators) {
            skip_lines(input)?;
            others.push((operator, binary(input, level + 1)?));
        }
        if !others.is_empty() {
            let start = left.span.start;
            left = expr_since(Node::Chain(left.into(), compact(others)), start, input);
        }
    }
    Ok(left)
}

/// Consumes one of `operators`, if it is next.
fn operator(input: &mut Input<'_>, operators: &[(&'static str, Operator)]) -> Option<Operator> {
    let found =
        operators.iter().find(|(text, _)| eat(input, (space, *text, not(one_of(['=', '&'])))));
    found.map(|(_, operator)| *operator)
}

fn refuse_ruby_operator(input: &mut Input<'_>) -> Parsed<()> {
    let next_text = |input: &mut Input<'_>| Ok(here(input));
    let start = peek(preceded(space, next_text)).parse_next(input)?;
    let next = &input.state.source[start..];
    match RUBY_OPERATORS.iter().find(|operator| next.starts_with(**operator)) {
        Some(operator) => {
            let span = Span { start, end: start + operator.len() };
            Err(Problem::needs_ruby(format_args!("`{operator}`"), span).into())
        }
        None => Ok(()),
    }
}

fn unary(input: &mut Input<'_>) -> Parsed<Expr> {
    nested(input, input.state.in_command, |input| {
        if eat(input, '!') {
            descend(input)?;
            space(input)?;
            return unary(input).map(negated);
        }
        let start = here(input);
        let node = primary(input)?;
        let operand = postfix(input, expr_since(node, start, input))?;
        refuse_ruby_operator(input).map(|()| operand)
    })
}

fn primary(input: &mut Input<'_>) -> Parsed<Node> {
    let start = here(input);
    if eat(input, '(') {
        let opened = since(start, input);
        let body = statements(input)?;
        return close(input, ")", opened).map(|()| Node::Group(body));
    }
    if eat(input, "->") {
        return lambda(input, since(start, input));
    }
    if let Some(name) = maybe(input, ('$', alt((word, ":"))).take())? {
        return Ok(Node::Global(name.into()));
    }
    if eat(input, (opt('@'), '@', word)) {
        return Err(Problem::needs_ruby("an instance variable", since(start, input)).into());
    }
    if eat(input, alt(("**", "*", "&"))) {
        let span = since(start, input);
        let help = "write the arguments, or the block, out in place";
        let message = "passing on with `*`, `**` or `&` is not part of the config language";
        return Err(Problem::new(message).at(span).help(help).for_ruby().into());
    }
    if let Some(name) = maybe(input, preceded(opt("::"), constant))? {
        return Ok(Node::Constant(name.into()));
    }
    let Some(name) = maybe(input, word.verify(|word: &str| !is_continuation(word)))? else {
        return literal::literal(input);
    };
    let span = since(start, input);
    match name {
        "nil" => Ok(Node::Nil),
        "true" | "false" => Ok(Node::Bool(name == "true")),
        // With its bracket, `not(a) && b` negates only `a`.
        "not" if rest(input).starts_with('(') => {
            let operand = primary(input)?;
            Ok(Node::Not(expr_since(operand, start, input).into()))
        }
        "if" | "unless" => conditional(input, name, span),
        _ if RUBY_KEYWORDS.contains(&name) => {
            Err(Problem::needs_ruby(format_args!("`{name}`"), span).into())
        }
        _ => method(input, None, name, span),
    }
}

fn constant<'a>(input: &mut Input<'a>) -> Parsed<&'a str> {
    let part = || word.verify(|word: &str| word.starts_with(|c: char| c.is_ascii_uppercase()));
    (part(), repeat::<_, _, (), _, _>(0.., ("::", part())), not('(')).take().parse_next(input)
}
