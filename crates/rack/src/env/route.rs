//! What a router leaves on the env.

use std::borrow::Cow;
use std::sync::Arc;

use http::uri::PathAndQuery;

use crate::Env;
use crate::macros::debug_fields;
use crate::path::route::{Pattern, normalize};
use crate::path::{decode_lossy, segments};

/// How many parameters are read without a list on the heap.
const FEW: usize = 4;

/// The route that a [`Router`](crate::Router) chose.
///
/// ```
/// async fn show(env: &mut rack::Env) -> Option<String> {
///     Some(rack::MatchedRoute::of(env)?.pattern().into())
/// }
/// ```
///
/// A tower layer or service inside the router finds it among the request's extensions.
#[derive(Clone)]
pub struct MatchedRoute {
    pattern: Arc<Pattern>,
    /// The whole path at the match, since layers may change the env's.
    path: SharedPath,
    /// Where its script name ends.
    split: usize,
    /// Whether the rest has a `%`.
    has_escapes: bool,
}

#[derive(Clone)]
enum SharedPath {
    Sent(PathAndQuery),
    Rewritten(Arc<str>),
}

impl MatchedRoute {
    /// The route of this request. Outer layers see it too, once the router has answered.
    #[inline]
    pub fn of(env: &Env) -> Option<&Self> {
        env.0.route.as_ref()
    }

    /// The route's pattern after the router's mount, such as `/api/notes/:id`.
    pub fn pattern(&self) -> Cow<'_, str> {
        if self.split == 0 {
            return self.pattern.text.as_str().into();
        }
        // Decoded, so that every spelling of the mount gives one label.
        let mount = segments(&self.path()[..self.split]);
        let mount = String::from_iter(mount.flat_map(|name| ["/".into(), decode_lossy(name)]));
        (mount + &self.pattern.text).into()
    }

    /// The names of the parameters.
    #[inline]
    pub(crate) fn names(&self) -> &[String] {
        &self.pattern.names
    }

    /// Gives `read` the decoded values of the parameters, in the order of their names.
    #[inline]
    pub(crate) fn with_values<T>(&self, read: impl FnOnce(&[&str]) -> T) -> T {
        let path = &self.path()[self.split..];
        let (normal, decoded, many): (_, Vec<_>, Vec<_>);
        let mut few = [""; FEW];
        let values = match few.get_mut(..self.names().len()) {
            Some(values) if !self.has_escapes => {
                values
                    .iter_mut()
                    .zip(self.pattern.values(path))
                    .for_each(|(to, value)| *to = value);
                &*values
            }
            _ => {
                normal = normalize(path).unwrap_or_default();
                decoded = self.pattern.values(&normal).map(decode_lossy).collect();
                many = decoded.iter().map(|value| &**value).collect();
                &many
            }
        };
        read(values)
    }

    #[inline]
    fn path(&self) -> &str {
        match &self.path {
            SharedPath::Sent(target) => target.path(),
            SharedPath::Rewritten(path) => path,
        }
    }
}

debug_fields!(MatchedRoute, pattern());

impl Env {
    /// Notes that `pattern` matches the path info.
    #[inline]
    pub(crate) fn match_route(&mut self, pattern: Arc<Pattern>, has_escapes: bool) {
        let path = match (&self.0.target.path, self.uri().path_and_query()) {
            (None, Some(target)) => SharedPath::Sent(target.clone()),
            (rewritten, _) => SharedPath::Rewritten(rewritten.clone().unwrap_or_default()),
        };
        self.0.route =
            Some(MatchedRoute { pattern, path, split: self.0.target.split, has_escapes });
    }

    /// Gives this env the route of the one that it stands for, or one that it had earlier.
    #[cfg(any(feature = "middleware", feature = "tower"))]
    pub(crate) fn inherit_route(&mut self, route: Option<MatchedRoute>) {
        self.0.route = route;
    }
}
