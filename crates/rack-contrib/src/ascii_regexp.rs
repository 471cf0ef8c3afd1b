//! Regexps for text that is ASCII, as origins and URLs are.

use regex_syntax::ParserBuilder;
use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind};

/// What becomes of the groups that capture.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Groups {
    Keep,
    Drop,
}

pub(crate) fn parse(source: &str, groups: Groups) -> Result<Hir, String> {
    // Unicode's tables are slow to apply, so they are left for a regexp that names them.
    let tree = ParserBuilder::new().unicode(false).utf8(false).build().parse(source);
    let tree = tree.or_else(|_| regex_syntax::parse(source).map_err(|error| error.to_string()))?;
    Ok(ascii_only(tree, groups))
}

/// A class of all Unicode's letters is large once compiled.
fn ascii_only(tree: Hir, groups: Groups) -> Hir {
    let each = |trees: Vec<Hir>| trees.into_iter().map(|tree| ascii_only(tree, groups)).collect();
    match tree.into_kind() {
        HirKind::Class(Class::Unicode(class)) => {
            let mut ascii = ClassUnicode::new([ClassUnicodeRange::new('\0', '\x7F')]);
            ascii.intersect(&class);
            Hir::class(Class::Unicode(ascii))
        }
        HirKind::Class(bytes) => Hir::class(bytes),
        HirKind::Repetition(mut repetition) => {
            *repetition.sub = ascii_only(*repetition.sub, groups);
            Hir::repetition(repetition)
        }
        HirKind::Capture(group) if groups == Groups::Drop => ascii_only(*group.sub, groups),
        HirKind::Capture(mut group) => {
            *group.sub = ascii_only(*group.sub, groups);
            Hir::capture(group)
        }
        HirKind::Concat(trees) => Hir::concat(each(trees)),
        HirKind::Alternation(trees) => Hir::alternation(each(trees)),
        HirKind::Literal(text) => Hir::literal(text.0),
        HirKind::Look(look) => Hir::look(look),
        HirKind::Empty => Hir::empty(),
    }
}
