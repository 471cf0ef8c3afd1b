use crate::builder::Mounts;
use crate::options::or_panic;
use crate::{App, Env, Response, Result};

/// Sends each request to the app mounted at the longest prefix of its path: Rack's `URLMap`.
///
/// ```
/// # async fn site(_: &mut rack::Env) -> &'static str { "" }
/// # let (api, admin) = (site, site);
/// let app = rack::UrlMap::new()
///     .map("/api", api)
///     .map("http://admin.example/", admin)
///     .fallback(site);
/// ```
///
/// Prefixes match by whole segments, decoded once. The mounted app finds the prefix in
/// [`Env::script_name`] and the rest in [`Env::path_info`]. Mounts that name the request's host
/// come before those that name none. Without a match or a fallback the answer is a 404 with
/// `x-cascade: pass`.
#[derive(Clone, Debug, Default)]
pub struct UrlMap(Mounts);

impl UrlMap {
    /// A map with no mounts.
    pub fn new() -> Self {
        Self::default()
    }

    /// Mounts `app` at `/path` or `http://host/path`, in place of any app already there.
    ///
    /// # Panics
    ///
    /// Where [`try_map`](Self::try_map) fails.
    #[must_use]
    #[track_caller]
    pub fn map(self, location: &str, app: impl App) -> Self {
        or_panic(self.try_map(location, app))
    }

    /// Like [`map`](Self::map), for a location that comes from outside the program.
    ///
    /// # Errors
    ///
    /// If `location` starts with neither `/` nor a scheme and a valid host, or if its path has
    /// more than 64 segments.
    pub fn try_map(mut self, location: &str, app: impl App) -> Result<Self> {
        self.0.insert(location, app.boxed()).map(|()| self)
    }

    /// Sets the app for requests that match no mount.
    #[must_use]
    pub fn fallback(self, app: impl App) -> Self {
        Self(self.0.fallback(app.boxed()))
    }
}

impl App for UrlMap {
    fn call(&self, env: &mut Env) -> impl Future<Output = Response> + Send {
        self.0.call(env)
    }
}
