use std::time::Duration;

use serde::Deserialize;

use crate::middleware::origins::Origin;
use crate::options::{List, whole_seconds};

/// What [`Cors`](crate::Cors) allows some origins to do with some paths.
///
/// | option | default | meaning |
/// |---|---|---|
/// | `origins` | required | origins, hosts (for `http` and `https`), regexps, or `*` |
/// | `resource` | `*` | the paths; `*` stands for anything and `:name` for one segment |
/// | `methods` | `GET` | methods that a preflight may ask for, or `any` |
/// | `headers` | none | request headers besides `accept`, `content-type` and the languages, or `any` |
/// | `expose` | none | response headers that the page may read |
/// | `credentials` | `false` | whether requests may carry cookies |
/// | `max_age` | 7200 | seconds for which a browser may keep a preflight's answer |
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[must_use]
pub struct CorsRule {
    // First, so that it takes the positional argument of a `resource` statement.
    pub(super) resource: Option<String>,
    pub(super) origins: Option<List<Origin>>,
    pub(super) methods: Option<List>,
    pub(super) headers: Option<List>,
    pub(super) expose: Option<List>,
    pub(super) credentials: Option<bool>,
    pub(super) max_age: Option<u64>,
}

impl CorsRule {
    /// A rule that lets `origins` read every path.
    pub fn new(origins: impl IntoIterator<Item: Into<String>>) -> Self {
        let origins = origins.into_iter().map(|origin| Origin::Text(origin.into()));
        Self { origins: Some(List::Many(origins.collect())), ..Self::default() }
    }

    /// Also allows the origins that a regular expression matches as a whole.
    pub fn origins_matching(self, regexp: impl Into<String>) -> Self {
        let mut origins = Vec::from(self.origins.unwrap_or_default());
        origins.push(Origin::Pattern { regexp: regexp.into() });
        Self { origins: Some(List::Many(origins)), ..self }
    }

    /// Narrows the rule to some paths.
    pub fn resource(self, pattern: impl Into<String>) -> Self {
        Self { resource: Some(pattern.into()), ..self }
    }

    /// Sets the allowed methods.
    pub fn methods(self, methods: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { methods: Some(List::of(methods)), ..self }
    }

    /// Sets the allowed request headers.
    pub fn headers(self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { headers: Some(List::of(names)), ..self }
    }

    /// Sets the response headers that the page may read.
    pub fn expose(self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { expose: Some(List::of(names)), ..self }
    }

    /// Sets whether requests may carry cookies.
    pub fn credentials(self, credentials: bool) -> Self {
        Self { credentials: Some(credentials), ..self }
    }

    /// Sets how long a browser may keep a preflight's answer.
    pub fn max_age(self, max_age: Duration) -> Self {
        Self { max_age: Some(whole_seconds(max_age)), ..self }
    }
}
