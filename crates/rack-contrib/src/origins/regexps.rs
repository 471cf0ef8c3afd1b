//! The regexps among a set of origins, compiled into one matcher.

use regex_automata::meta::Regex;
use regex_automata::nfa::thompson::WhichCaptures;
use regex_syntax::hir::{Hir, Look};

use super::stranger;
use crate::ascii_regexp::{self, Groups};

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
    let tree = ascii_regexp::parse(source, Groups::Drop)?;
    Ok(Hir::concat(vec![Hir::look(Look::Start), tree, Hir::look(Look::End)]))
}
