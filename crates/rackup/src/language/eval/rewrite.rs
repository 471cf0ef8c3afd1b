//! The rules in the block of `Rack::Rewrite`: which are native, and which only Ruby's gem can apply.

use regex_syntax::ast::parse::Parser;
use regex_syntax::ast::{
    AssertionKind, Ast, ClassBracketed, ClassSet, ClassSetItem, Flag, Flags, FlagsItemKind,
    GroupKind, Repetition, RepetitionKind, RepetitionRange,
};

use super::{Evaluator, regexp};
use crate::language::problem::{MOUNT_RUBY, Problem, Result};
use crate::language::syntax::Call;
use crate::language::value::{Invocation, Kind};

pub(super) const RULE_WITH_CODE: &str = "a rule with a lambda or `if`";

const RULES: [&str; 13] = [
    "rewrite",
    "r301",
    "r302",
    "r303",
    "r307",
    "r308",
    "moved_permanently",
    "found",
    "see_other",
    "temporary_redirect",
    "permanent_redirect",
    "p",
    "t",
];

impl Evaluator<'_> {
    pub(super) fn rewrite_rule(&mut self, call: &Call) -> Result<Invocation> {
        if !RULES.contains(&&*call.name) {
            let problem = self.unknown("rule", &call.name, RULES).at(call.name_span);
            return Err(problem.help(MOUNT_RUBY));
        }
        let args = self.plain_args(call)?;
        for arg in &args {
            self.charge(regexp::rule_size(arg)).map_err(|problem| problem.at(arg.span))?;
            let mut need = None;
            arg.walk(0, &mut |value, _| {
                let what = match &value.kind {
                    Kind::Regexp(source) if !reads_as_in_ruby(source) => "this kind of regexp",
                    Kind::Symbol(name) if name == "if" => RULE_WITH_CODE,
                    Kind::App(_) => RULE_WITH_CODE,
                    _ => return,
                };
                need.get_or_insert_with(|| Problem::needs_ruby(what, value.span));
            });
            need.map_or(Ok(()), Err)?;
        }
        // These would fill `host` and the options after it.
        let has_options = args.get(2).is_some_and(|it| matches!(it.kind, Kind::Hash(_)));
        if let Some(extra) = args.get(2 + usize::from(has_options)) {
            let help = "by position it takes: from, to";
            return Err(Problem::new("too many arguments").at(extra.span).help(help));
        }
        Ok(Invocation { name: call.name.clone(), span: call.name_span, args, block: None })
    }
}

/// Whether the `regex` crate takes the source, and finds the matches and groups that Ruby would in
/// one line of ASCII.
fn reads_as_in_ruby(source: &str) -> bool {
    !source.contains(r"\U")
        && Parser::new().parse(source).is_ok_and(|tree| is_common(&tree, source))
}

fn is_common(tree: &Ast, source: &str) -> bool {
    use AssertionKind::{EndLine, EndText, NotWordBoundary, StartLine, StartText, WordBoundary};
    match tree {
        Ast::Empty(_) | Ast::Literal(_) | Ast::Dot(_) | Ast::ClassPerl(_) => true,
        Ast::ClassUnicode(_) => false,
        Ast::ClassBracketed(class) => is_common_class(class, source),
        // Further on, Ruby's flags take in the alternatives that follow.
        Ast::Flags(set) => set.span.start.offset == 0 && are_common(&set.flags),
        Ast::Assertion(assertion) => matches!(
            assertion.kind,
            StartLine | EndLine | StartText | EndText | WordBoundary | NotWordBoundary
        ),
        Ast::Group(group) => match &group.kind {
            // With a named group, Ruby numbers no others.
            GroupKind::CaptureName { .. } => false,
            GroupKind::NonCapturing(flags) if !are_common(flags) => false,
            _ => is_common(&group.ast, source),
        },
        Ast::Repetition(it) => is_common_repetition(it, source) && is_common(&it.ast, source),
        Ast::Concat(all) => all.asts.iter().all(|tree| is_common(tree, source)),
        Ast::Alternation(any) => any.asts.iter().all(|tree| is_common(tree, source)),
    }
}

/// Those about newlines change nothing in one line.
fn are_common(flags: &Flags) -> bool {
    use Flag::{CaseInsensitive, DotMatchesNewLine, MultiLine};
    flags.items.iter().all(|item| match item.kind {
        FlagsItemKind::Flag(flag) => {
            matches!(flag, CaseInsensitive | DotMatchesNewLine | MultiLine)
        }
        FlagsItemKind::Negation => true,
    })
}

/// In Ruby `--` and `~~` are no operators, a range may start at a first `-` or `]`, and the flag `i`
/// applies after a negation within the class.
fn is_common_class(class: &ClassBracketed, source: &str) -> bool {
    fn is_common_item(item: &ClassSetItem, source: &str) -> bool {
        match item {
            ClassSetItem::Unicode(_) => false,
            ClassSetItem::Ascii(named) => !named.negated,
            ClassSetItem::Bracketed(class) => !class.negated && is_common_class(class, source),
            ClassSetItem::Union(all) => all.items.iter().all(|item| is_common_item(item, source)),
            _ => true,
        }
    }
    let inside = &source[class.span.start.offset + 1 + usize::from(class.negated)..];
    !(inside.starts_with("--") || inside.starts_with("]-"))
        && matches!(&class.kind, ClassSet::Item(item) if is_common_item(item, source))
}

/// In Ruby `a++` is possessive, `a{2}?` is optional, `a{1, 2}` is text, `(a){0}` is still a group,
/// and a loop may end on an empty turn, as in `(a*)*`.
fn is_common_repetition(repetition: &Repetition, source: &str) -> bool {
    use RepetitionRange::{Bounded, Exactly};
    let Repetition { op, ast, greedy, .. } = repetition;
    !matches!(**ast, Ast::Repetition(_))
        && !matches!(op.kind, RepetitionKind::Range(Exactly(0) | Bounded(_, 0)))
        && (*greedy || !matches!(op.kind, RepetitionKind::Range(Exactly(_))))
        && !source[op.span.start.offset..op.span.end.offset].contains(char::is_whitespace)
        && (op.kind == RepetitionKind::ZeroOrOne || !may_be_empty(ast))
}

fn may_be_empty(tree: &Ast) -> bool {
    use RepetitionRange::{AtLeast, Bounded, Exactly};
    match tree {
        Ast::Empty(_) | Ast::Flags(_) | Ast::Assertion(_) => true,
        Ast::Group(group) => may_be_empty(&group.ast),
        Ast::Concat(all) => all.asts.iter().all(may_be_empty),
        Ast::Alternation(any) => any.asts.iter().any(may_be_empty),
        Ast::Repetition(repetition) => match repetition.op.kind {
            RepetitionKind::ZeroOrOne | RepetitionKind::ZeroOrMore => true,
            RepetitionKind::Range(Exactly(0) | AtLeast(0) | Bounded(0, _)) => true,
            _ => may_be_empty(&repetition.ast),
        },
        _ => false,
    }
}
