//! A router in the manner of Sinatra, on `rack` with no features.
//!
//! A framework is just an [`App`]. So it runs on every handler and inside every middleware, and it
//! can be mounted at any path.

use std::borrow::Cow;

use rack::{App, BoxApp, Env, IntoResponse, Method, Response, header};

/// Sends each request to the first route that matches it and does not [`pass`].
///
/// In a pattern `:name` matches one segment, and `*name` all that are left.
#[derive(Debug, Default)]
#[must_use]
pub struct Router {
    routes: Vec<Route>,
}

#[derive(Debug)]
struct Route {
    method: Method,
    pattern: Vec<&'static str>,
    action: BoxApp,
}

/// What answers a route: an `async` function or closure. Naming both traits lets the compiler infer
/// a closure's argument.
pub trait Action<R>: AsyncFn(&mut Env) -> R + App {}

impl<F: AsyncFn(&mut Env) -> R + App, R> Action<R> for F {}

impl Router {
    /// A router with no routes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a route for `GET`, which answers `HEAD` too.
    pub fn get<R>(self, pattern: &'static str, action: impl Action<R>) -> Self {
        self.route(Method::GET, pattern, action)
    }

    /// Adds a route for `POST`.
    pub fn post<R>(self, pattern: &'static str, action: impl Action<R>) -> Self {
        self.route(Method::POST, pattern, action)
    }

    /// Adds a route for any method, to any app.
    pub fn route(mut self, method: Method, pattern: &'static str, action: impl App) -> Self {
        let pattern = pattern.split('/').filter(|part| !part.is_empty()).collect();
        self.routes.push(Route { method, pattern, action: action.boxed() });
        self
    }

    async fn dispatch(&self, env: &mut Env) -> rack::Result<Response> {
        let segments: Vec<_> = env.path_segments()?.into_iter().map(Cow::into_owned).collect();
        let mut others = Vec::new();
        let mut tried = false;
        for route in &self.routes {
            let Some(captures) = route.capture(&segments) else { continue };
            if !route.methods().any(|method| method == env.method().as_str()) {
                others.extend(route.methods());
                continue;
            }
            env.extensions_mut().insert(captures);
            let response = route.action.call(env).await;
            if !response.1.contains_key("x-cascade") {
                return Ok(response);
            }
            tried = true;
        }
        if tried || others.is_empty() {
            return pass();
        }
        others.sort_unstable();
        others.dedup();
        (405, [(header::ALLOW, others.join(", "))], "").into_response()
    }
}

impl App for Router {
    async fn call(&self, env: &mut Env) -> Response {
        let response = self.dispatch(env).await;
        env.respond(response)
    }
}

impl Route {
    fn methods(&self) -> impl Iterator<Item = &str> {
        [self.method.as_str()].into_iter().chain((self.method == Method::GET).then_some("HEAD"))
    }

    fn capture(&self, mut segments: &[String]) -> Option<Captures> {
        let mut captures = Vec::new();
        for part in &self.pattern {
            if let Some(name) = part.strip_prefix('*') {
                captures.push((name, std::mem::take(&mut segments).join("/")));
                continue;
            }
            let segment = segments.split_off_first()?;
            match part.strip_prefix(':') {
                Some(name) => captures.push((name, segment.clone())),
                None if part == segment => {}
                None => return None,
            }
        }
        segments.is_empty().then_some(Captures(captures))
    }
}

/// A private type, so that nothing else on the env can clash with it.
#[derive(Clone)]
struct Captures(Vec<(&'static str, String)>);

/// What the framework adds to the env.
pub trait Helpers {
    /// What the route's `:name` or `*name` matched, decoded.
    ///
    /// # Panics
    ///
    /// If the route has no such parameter.
    fn param(&self, name: &str) -> &str;

    /// A redirect to one of the router's own paths, wherever it is mounted.
    fn redirect(&self, path: &str) -> rack::Result<Response>;
}

impl Helpers for Env {
    fn param(&self, name: &str) -> &str {
        let mut captures = self.extensions().get().into_iter().flat_map(|Captures(all)| all);
        let found = captures.find(|(other, _)| *other == name);
        &found.unwrap_or_else(|| panic!("the route has no parameter {name:?}")).1
    }

    fn redirect(&self, path: &str) -> rack::Result<Response> {
        let url = [&self.base_url(), self.script_name(), path].concat();
        (303, [(header::LOCATION, url)], "").into_response()
    }
}

/// Leaves the request to a later route, or to the next app of a `Cascade`.
pub fn pass() -> rack::Result<Response> {
    (404, [("content-type", "text/plain"), ("x-cascade", "pass")], "Not Found\n").into_response()
}
