//! Lists of path patterns, as options take them.

use rack::Env;
use rack::internal::{List, Pattern, or_panic};
use serde::Deserialize;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(try_from = "List")]
pub(crate) struct Paths(Vec<Pattern>);

impl Paths {
    /// For setters, whose patterns are written in the program.
    #[track_caller]
    pub(crate) fn add_or_panic(&mut self, pattern: &str) {
        self.0.push(or_panic(pattern.to_owned().try_into()));
    }

    /// The index of the first pattern that covers the request's path info.
    pub(crate) fn position(&self, env: &Env) -> Option<usize> {
        self.0.iter().position(|pattern| pattern.covers(env.path_info()))
    }

    pub(crate) fn cover(&self, env: &Env) -> bool {
        self.position(env).is_some()
    }

    pub(crate) fn text(&self, index: usize) -> &str {
        self.0[index].text()
    }
}

impl TryFrom<List> for Paths {
    type Error = String;

    fn try_from(patterns: List) -> Result<Self, String> {
        Vec::from(patterns).into_iter().map(Pattern::try_from).collect::<Result<_, _>>().map(Self)
    }
}
