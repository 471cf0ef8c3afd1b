//! What a rule compares with a part of the request.

use std::borrow::Cow;

use percent_encoding::utf8_percent_encode;
use rack::internal::NOT_IN_QUERY;
use regex_automata::meta::Regex;
use serde::Deserialize;

use crate::ascii_regexp::{self, Groups};

const MAX_COMPILED: usize = 1024 * 1024;
/// A search takes memory for each group in each state.
const MAX_GROUPS: usize = 32;
/// The states that a regexp may remember on one thread. Past it, searches are slower but linear.
const MAX_REMEMBERED: usize = 64 * 1024;

/// Text that must be equal, or a regexp that must be found, for a [`RewriteRule`](crate::RewriteRule).
/// Strings convert to the first kind.
#[derive(Clone, Debug, Deserialize)]
#[serde(transparent)]
pub struct Matcher(Spelling);

#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "expected a string or a regexp")]
enum Spelling {
    Text(String),
    Regexp { regexp: String },
}

impl Matcher {
    /// A regexp in the syntax of the `regex` crate. It may match anywhere, unless it has `^` or `$`.
    pub fn regexp(source: impl Into<String>) -> Self {
        Self(Spelling::Regexp { regexp: source.into() })
    }

    pub(super) fn compile(self, groups: Groups) -> Result<Compiled, String> {
        let source = match self.0 {
            Spelling::Text(text) => return Ok(Compiled::Text(escape(&text).into())),
            Spelling::Regexp { regexp } => regexp,
        };
        let tree = ascii_regexp::parse(&source, groups)?;
        if tree.properties().explicit_captures_len() > MAX_GROUPS {
            return Err(format!("the regexp has more groups than the limit of {MAX_GROUPS}"));
        }
        let config = Regex::config()
            .nfa_size_limit(Some(MAX_COMPILED))
            .hybrid_cache_capacity(MAX_REMEMBERED)
            .utf8_empty(false)
            .auto_prefilter(false)
            .onepass(false)
            .dfa(false);
        let regexp = Regex::builder().configure(config).build_from_hir(&tree);
        let too_large = |_| "the regexp compiles to more than the limit of 1 MiB".into();
        regexp.map(Compiled::Regexp).map_err(too_large)
    }
}

impl From<&str> for Matcher {
    fn from(text: &str) -> Self {
        Self(Spelling::Text(text.into()))
    }
}

impl From<String> for Matcher {
    fn from(text: String) -> Self {
        Self(Spelling::Text(text))
    }
}

#[derive(Clone, Debug)]
pub(super) enum Compiled {
    Text(String),
    Regexp(Regex),
}

impl Compiled {
    pub(super) fn matches(&self, text: &str) -> bool {
        match self {
            Self::Text(wanted) => wanted == text,
            Self::Regexp(regexp) => regexp.is_match(text),
        }
    }

    /// For a host, a method or a scheme, whose case does not count in a string.
    pub(super) fn matches_name(&self, name: &str) -> bool {
        match self {
            Self::Text(wanted) => wanted.eq_ignore_ascii_case(name),
            Self::Regexp(regexp) => regexp.is_match(name),
        }
    }

    /// How many groups there are, the whole match included. A string has none.
    pub(super) fn group_count(&self) -> usize {
        match self {
            Self::Text(_) => 0,
            Self::Regexp(regexp) => regexp.captures_len(),
        }
    }

    /// The whole match and each group, in a `text` that [`escape`] gave. One that took no part is
    /// empty.
    pub(super) fn groups<'a>(&self, text: &'a str) -> Vec<&'a str> {
        let Self::Regexp(regexp) = self else { return Vec::new() };
        let mut captures = regexp.create_captures();
        regexp.captures(text, &mut captures);
        captures.iter().map(|span| span.map_or("", |span| &text[span.range()])).collect()
    }
}

/// Encodes what a browser would have, which leaves printable ASCII.
pub(super) fn escape(text: &str) -> Cow<'_, str> {
    utf8_percent_encode(text, NOT_IN_QUERY).into()
}
