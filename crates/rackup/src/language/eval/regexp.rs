//! Regexps, which stay text here: the middleware that takes one compiles it.

use regex_syntax::ast::parse::Parser;
use regex_syntax::ast::{Ast, RepetitionKind, RepetitionRange};

use crate::language::problem::{Problem, Result};
use crate::language::syntax::{Expr, Node, Operator, Quote};
use crate::language::value::{Kind, Value};

/// About what one character or class takes once it is compiled.
const BYTES_PER_STEP: usize = 32;
/// Each regexp in Static's and Rewrite's rules has a matcher of its own, whereas origins share one.
const STEPS_PER_RULE: usize = 256;
/// A class such as `[^/]`, which has characters of every length.
const STEPS_PER_CLASS: usize = 32;
/// A class such as `\p{Letter}`.
const STEPS_PER_TABLE: usize = 2048;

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
    let mut total = total_steps(value, 0, |_| 1);
    value.walk(0, &mut |value, _| {
        let Kind::Hash(pairs) = &value.kind else { return };
        for (key, rules) in pairs {
            if key.text().is_ok_and(|key| key == "header_rules") {
                total = total.saturating_add(total_steps(rules, STEPS_PER_RULE, unicode_steps));
            }
        }
    });
    total.saturating_mul(BYTES_PER_STEP)
}

/// Like [`compiled_size`], for an argument of a rule of Rewrite, which matches only ASCII.
pub(super) fn rule_size(value: &Value) -> usize {
    total_steps(value, STEPS_PER_RULE, |_| 2).saturating_mul(BYTES_PER_STEP)
}

/// The steps of the regexps in `value`, with `base` more for each.
fn total_steps(value: &Value, base: usize, leaf: fn(&Ast) -> usize) -> usize {
    let mut total: usize = 0;
    value.walk(0, &mut |value, _| {
        if let Kind::Regexp(source) = &value.kind {
            // A mistake is left for the middleware to report.
            let steps = Parser::new().parse(source).map_or(0, |tree| steps(&tree, leaf));
            let tables = unicode_tables(source).saturating_mul(STEPS_PER_TABLE);
            total = total.saturating_add(steps.max(source.len()).max(tables)).saturating_add(base);
        }
    });
    total
}

/// About how many of Unicode's tables are copied to read `source`, even to match only ASCII.
fn unicode_tables(source: &str) -> usize {
    let source = source.to_ascii_lowercase();
    let has_escape = [r"\p", r"\u", r"\x{"].iter().any(|escape| source.contains(escape));
    if source.is_ascii() && !has_escape {
        return 0;
    }
    source.matches(r"\p").count() + source.matches(r"\w").count()
}

fn steps(tree: &Ast, leaf: fn(&Ast) -> usize) -> usize {
    let sum = |all: &[Ast]| all.iter().map(|tree| steps(tree, leaf)).fold(0, usize::saturating_add);
    match tree {
        Ast::Concat(all) => sum(&all.asts),
        Ast::Alternation(any) => sum(&any.asts),
        Ast::Group(group) => steps(&group.ast, leaf),
        Ast::Repetition(repetition) => {
            use RepetitionRange::{AtLeast, Bounded, Exactly};
            let copies = match repetition.op.kind {
                RepetitionKind::Range(Exactly(most) | AtLeast(most) | Bounded(_, most)) => most,
                _ => 1,
            };
            steps(&repetition.ast, leaf).saturating_mul(copies.max(1) as usize)
        }
        _ => leaf(tree),
    }
}

/// The steps of a character or class that is matched against UTF-8, as a path is.
fn unicode_steps(leaf: &Ast) -> usize {
    match leaf {
        Ast::ClassUnicode(_) => STEPS_PER_TABLE,
        Ast::ClassBracketed(_) if leaf.to_string().to_lowercase().contains(r"\p") => {
            STEPS_PER_TABLE
        }
        Ast::ClassBracketed(_) | Ast::ClassPerl(_) | Ast::Dot(_) => STEPS_PER_CLASS,
        _ => 1,
    }
}
