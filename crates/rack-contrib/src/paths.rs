//! Lists of path patterns, as options take them.

use std::sync::Arc;

use rack::Env;
use rack::internal::{List, Pattern};
use serde::Deserialize;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(try_from = "List")]
pub(crate) struct Paths(Vec<Arc<Pattern>>);

impl Paths {
    pub(crate) fn add(&mut self, pattern: &str) -> Result<(), String> {
        self.0.push(Arc::new(pattern.to_owned().try_into()?));
        Ok(())
    }

    /// The first pattern that covers the request's path info.
    pub(crate) fn find(&self, env: &Env) -> Option<&Arc<Pattern>> {
        self.0.iter().find(|pattern| pattern.covers(env.path_info()))
    }

    pub(crate) fn cover(&self, env: &Env) -> bool {
        self.find(env).is_some()
    }
}

impl TryFrom<List> for Paths {
    type Error = String;

    fn try_from(patterns: List) -> Result<Self, String> {
        Vec::from(patterns)
            .into_iter()
            .map(|text| Pattern::try_from(text).map(Arc::new))
            .collect::<Result<_, _>>()
            .map(Self)
    }
}
