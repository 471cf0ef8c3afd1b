//! Regexps, which stay text here: the middleware that takes one compiles it.

use regex_syntax::ast::parse::Parser;
use regex_syntax::ast::{Ast, RepetitionKind, RepetitionRange};

use crate::language::problem::{Problem, Result};
use crate::language::syntax::{Expr, Node, Operator, Quote};
use crate::language::value::{Kind, Value};

/// About what one character or class takes once it is compiled.
const BYTES_PER_STEP: usize = 32;

/// The source with Ruby's flags, in the syntax of the `regex` crate.
pub(super) fn with_flags(source: &str, flags: &str) -> String {
    // Ruby's `m` lets a dot match a newline, which elsewhere is `s`.
    let flags = [('i', 'i'), ('m', 's'), ('x', 'x')]
        .iter()
        .filter_map(|(ruby, ours)| flags.contains(*ruby).then_some(ours))
        .collect::<String>();
    if flags.is_empty() { source.into() } else { format!("(?{flags}){source}") }
}

/// Where Ruby tests a regexp that is written out, it matches it with the last line of input.
pub(super) fn refuse_as_condition(test: &Expr) -> Result<()> {
    match &test.node {
        Node::Text(Quote::Regexp(_), _) => {
            Err(Problem::needs_ruby("a regexp as a condition", test.span))
        }
        Node::Group(body) => body.last().map_or(Ok(()), refuse_as_condition),
        Node::Chain(first, others) if matches!(others[0].0, Operator::And | Operator::Or) => {
            refuse_as_condition(first)?;
            others.iter().try_for_each(|(_, operand)| refuse_as_condition(operand))
        }
        _ => Ok(()),
    }
}

/// About how many bytes the regexps in `value` take once they are compiled. That is far from their
/// length, because `a{9999}` is written out.
pub(super) fn compiled_size(value: &Value) -> usize {
    let mut total: usize = 0;
    value.walk(0, &mut |value, _| {
        if let Kind::Regexp(source) = &value.kind {
            // A mistake is left for the middleware to report.
            let steps = Parser::new().parse(source).map_or(0, |tree| steps(&tree));
            total = total.saturating_add(steps.max(source.len()));
        }
    });
    total.saturating_mul(BYTES_PER_STEP)
}

fn steps(tree: &Ast) -> usize {
    let sum = |trees: &[Ast]| trees.iter().map(steps).fold(0, usize::saturating_add);
    match tree {
        Ast::Concat(all) => sum(&all.asts),
        Ast::Alternation(any) => sum(&any.asts),
        Ast::Group(group) => steps(&group.ast),
        Ast::Repetition(repetition) => {
            use RepetitionRange::{AtLeast, Bounded, Exactly};
            let copies = match repetition.op.kind {
                RepetitionKind::Range(Exactly(most) | AtLeast(most) | Bounded(_, most)) => most,
                _ => 1,
            };
            steps(&repetition.ast).saturating_mul(copies.max(1) as usize)
        }
        _ => 1,
    }
}
