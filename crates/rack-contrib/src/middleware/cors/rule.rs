use std::time::Duration;

use rack::internal::{List, Seconds, setters};
use serde::Deserialize;

use crate::origins::Origin;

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

    setters! {
        /// Narrows the rule to some paths.
        fn resource(pattern: impl Into<String>) => Some(pattern.into());

        /// Sets the allowed methods.
        fn methods(methods: impl IntoIterator<Item: Into<String>>) => Some(List::of(methods));

        /// Sets the allowed request headers.
        fn headers(names: impl IntoIterator<Item: Into<String>>) => Some(List::of(names));

        /// Sets the response headers that the page may read.
        fn expose(names: impl IntoIterator<Item: Into<String>>) => Some(List::of(names));

        /// Sets whether requests may carry cookies.
        fn credentials(credentials: bool) => Some(credentials);

        /// Sets how long a browser may keep a preflight's answer.
        fn max_age(max_age: Duration) => Some(Seconds::whole(max_age));
    }
}
