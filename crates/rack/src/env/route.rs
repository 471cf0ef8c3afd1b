//! What a router leaves on the env.

use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::pattern::Pattern;
use crate::macros::debug_fields;
use crate::path::{decode_lossy, segments};
use crate::request::Param;
use crate::request::path_params::deserialize;
use crate::{Env, Error, Result};

/// The route that a [`Router`](crate::Router) chose. It is among the env's extensions, also for
/// outer layers once the router has answered.
#[derive(Clone)]
pub struct MatchedRoute {
    pattern: Arc<Pattern>,
    /// The pattern after the script name, if there is one.
    mounted: Option<String>,
    /// A list, in the order of the pattern's names.
    values: Param,
}

impl MatchedRoute {
    #[inline]
    pub(super) fn new(env: &Env, pattern: &Arc<Pattern>, values: Param) -> Self {
        // Decoded, so that every spelling of the mount gives one label.
        let mounted = (!env.script_name().is_empty()).then(|| {
            let mount =
                segments(env.script_name()).flat_map(|name| ["/".into(), decode_lossy(name)]);
            String::from_iter(mount) + &pattern.text
        });
        Self { pattern: pattern.clone(), mounted, values }
    }

    /// The route's pattern after the router's mount, such as `/api/notes/:id`.
    pub fn pattern(&self) -> &str {
        self.mounted.as_deref().unwrap_or(&self.pattern.text)
    }
}

debug_fields!(MatchedRoute, pattern());

impl Env {
    /// What the route's `:name` and `*name` matched, decoded: one as a number or text, several as a
    /// tuple in their order, or any of them as a struct by their names.
    ///
    /// ```
    /// async fn comment(env: &mut rack::Env) -> rack::Result<String> {
    ///     let (post, id): (String, u32) = env.path_params()?;
    ///     Ok(format!("Comment {id} on {post}"))
    /// }
    ///
    /// let routes = rack::Router::new().get("/posts/:post/comments/:id", comment);
    /// ```
    ///
    /// Text may be `..` or hold a `/`, so it is no safe file name.
    ///
    /// # Errors
    ///
    /// A 400 that names a parameter that does not fit. A 500 if no [`Router`](crate::Router) is
    /// outside the caller, or if the route does not have the parameters that the type takes.
    #[track_caller]
    pub fn path_params<T: DeserializeOwned>(&self) -> Result<T> {
        let Some(route) = self.extensions().get::<MatchedRoute>() else {
            return Err(Error::internal("`path_params` works only in a route of a Router"));
        };
        deserialize(&route.pattern.names, &route.values)
    }
}
