mod tally;

use std::sync::Arc;
use std::time::Instant;

use rack::header::{CACHE_CONTROL, CONTENT_TYPE};
use rack::internal::{checked_setters, default_from_new, is_private, setters};
use rack::{App, Env, MatchedRoute, Method, Middleware, Response};
use serde::{Deserialize, Deserializer, de};

use self::tally::{OTHER, Tally, method_label};
use crate::paths::Paths;

/// Counts and times requests, and serves the figures in Prometheus's text format.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack_contrib::Metrics::new().route("/users/:id").route("/assets/*"));
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `path` | `/metrics` | where the figures are served |
/// | `routes` | none | patterns of paths; the first that fits is the `route` label, else the router's pattern, else `other` |
/// | `public` | `false` | serve the figures to all, not only to loopback and private addresses |
///
/// The metrics are `http_server_requests_total`, `http_server_request_duration_seconds` and
/// `http_server_requests_in_flight`. No label holds text that a client chose, so the number of
/// series is bounded. A request counts once its response has ended, as 499 if it was abandoned
/// before it had a status.
///
/// Place it near the outside, so that it sees every request, but inside `TrustedProxies`.
#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Metrics {
    #[serde(deserialize_with = "absolute_path")]
    path: String,
    routes: Paths,
    public: bool,
    #[serde(skip)]
    tally: Arc<Tally>,
}

impl Metrics {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self {
            path: "/metrics".into(),
            routes: Paths::default(),
            public: false,
            tally: Arc::default(),
        }
    }

    setters! {
        /// Sets where the figures are served.
        fn path(path: impl Into<String>) => path.into();

        /// Sets whether clients on the internet may read the figures.
        fn public(public: bool);
    }

    checked_setters! {
        /// Counts one more route apart. `*` stands for anything, and `:name` for one segment.
        ///
        /// # Panics
        ///
        /// If it starts with neither `/` nor `*`.
        fn route or try_route(mut self, pattern: &str) {
            self.routes.add(pattern)?;
        }
    }

    fn is_scrape(&self, env: &Env) -> bool {
        env.path_info() == self.path
            && matches!(*env.method(), Method::GET | Method::HEAD)
            && (self.public || env.ip().is_none_or(|ip| ip.is_loopback() || is_private(ip)))
    }
}

default_from_new!(Metrics);

impl Middleware for Metrics {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        if self.is_scrape(env) {
            let format = "text/plain; version=0.0.4; charset=utf-8";
            let headers = [(CONTENT_TYPE, format), (CACHE_CONTROL, "no-store")];
            return env.respond((200, headers, self.tally.render()));
        }
        let method = method_label(env.method());
        let listed = self.routes.find(env).cloned();
        let tally = self.tally.clone();
        let start = Instant::now();
        tally.begin();
        env.on_finished(move |env, finished| {
            let route = match &listed {
                Some(pattern) => Some(pattern.text().into()),
                None => MatchedRoute::of(env).map(MatchedRoute::pattern),
            };
            let route = route.as_deref().unwrap_or(OTHER);
            tally.end(method, route, finished.status().map_or(499, u16::from), start.elapsed());
        });
        next.call(env).await
    }
}

fn absolute_path<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    match String::deserialize(deserializer)? {
        path if path.starts_with('/') => Ok(path),
        path => Err(de::Error::custom(format!("expected a path that starts with /, not {path:?}"))),
    }
}
