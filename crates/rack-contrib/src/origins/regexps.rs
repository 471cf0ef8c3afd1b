//! The regexps among a set of origins, compiled into one matcher.

use regex_automata::meta::Regex;
use regex_automata::nfa::thompson::WhichCaptures;
use regex_syntax::ParserBuilder;
use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind, Look};

use super::stranger;

const MAX_BYTES: usize = 64 * 1024 * 1024;

#[derive(Clone, Debug)]
pub(super) struct Regexps {
    matcher: Regex,
    /// An origin that matches, and that anyone can take.
    pub(super) stranger: Option<String>,
}

impl Regexps {
    pub(super) fn new(trees: &[Hir]) -> Result<Self, String> {
        let config = Regex::config()
            .which_captures(WhichCaptures::None)
            .nfa_size_limit(Some(MAX_BYTES))
            .utf8_empty(false)
            .auto_prefilter(false)
            .onepass(false)
            .dfa(false);
        let matcher = Regex::builder().configure(config).build_many_from_hir(trees);
        let matcher = matcher.map_err(too_large)?;
        let stranger = stranger::find(trees, |origin| matcher.is_match(origin));
        Ok(Self { stranger: stranger.map_err(too_large)?, matcher })
    }

    pub(super) fn matches(&self, origin: &str) -> bool {
        origin.is_ascii() && self.matcher.is_match(origin)
    }
}

fn too_large<E>(_: E) -> String {
    "the regexps for origins compile to more than the limit of 64 MiB".into()
}

/// A regexp that must match a whole origin, or `example\.com` would admit `example.com.other.net`.
pub(super) fn parse(source: &str) -> Result<Hir, String> {
    // Unicode's tables are slow to apply, so they are left for a regexp that names them.
    let tree = ParserBuilder::new().unicode(false).utf8(false).build().parse(source);
    let tree = tree.or_else(|_| regex_syntax::parse(source).map_err(|error| error.to_string()))?;
    Ok(Hir::concat(vec![Hir::look(Look::Start), ascii_only(tree), Hir::look(Look::End)]))
}

/// Browsers send origins in ASCII, and a class of all Unicode's letters is large once compiled.
fn ascii_only(tree: Hir) -> Hir {
    let each = |trees: Vec<Hir>| trees.into_iter().map(ascii_only).collect();
    match tree.into_kind() {
        HirKind::Class(Class::Unicode(class)) => {
            let mut ascii = ClassUnicode::new([ClassUnicodeRange::new('\0', '\x7F')]);
            ascii.intersect(&class);
            Hir::class(Class::Unicode(ascii))
        }
        HirKind::Class(bytes) => Hir::class(bytes),
        HirKind::Repetition(mut repetition) => {
            *repetition.sub = ascii_only(*repetition.sub);
            Hir::repetition(repetition)
        }
        HirKind::Capture(group) => ascii_only(*group.sub),
        HirKind::Concat(trees) => Hir::concat(each(trees)),
        HirKind::Alternation(trees) => Hir::alternation(each(trees)),
        HirKind::Literal(text) => Hir::literal(text.0),
        HirKind::Look(look) => Hir::look(look),
        HirKind::Empty => Hir::empty(),
    }
}
