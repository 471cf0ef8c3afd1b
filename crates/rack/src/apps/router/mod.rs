mod route;
mod table;

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use http::header::ALLOW;

pub use self::route::Route;
use self::table::{Entry, Table};
use crate::macros::default_from_new;
use crate::options::or_panic;
use crate::path::route::{Pattern, normalize};
use crate::{
    App, Body, BoxApp, Builder, Env, Error, HeaderValue, MatchedRoute, Method, Middleware,
    Response, Result, StatusCode, new_headers,
};

type Layer = Arc<dyn Fn(BoxApp) -> BoxApp + Send + Sync>;

/// Sends each request to the function or app for its method and path.
///
/// ```
/// use rack::{Env, Router, StatusCode};
///
/// async fn show(env: &mut Env, notes: &Vec<String>) -> Result<String, StatusCode> {
///     let id: usize = env.path_params().map_err(|_| StatusCode::NOT_FOUND)?;
///     notes.get(id).cloned().ok_or(StatusCode::NOT_FOUND)
/// }
///
/// async fn wiki(env: &mut Env) -> rack::Result<String> {
///     env.path_params()
/// }
///
/// let notes = vec!["Buy milk".to_owned()];
/// let routes = Router::with_state(notes).get("/notes/:id", show).get("/wiki/*page", wiki);
/// ```
///
/// In a pattern, `:name` at the start of a segment matches text within it, as in `/:id` or
/// `/:id.json`. A last `*name` matches the rest of the path. Neither matches nothing, and fixed text
/// comes before both. [`Env::path_params`] reads them, and [`Route`] says what may answer.
///
/// Patterns are matched against the path below the mount, in which a `/` at the end counts. `GET`
/// answers `HEAD` too. Another method on a known path gets a 405 with `allow`, or for `OPTIONS` a
/// 204. An unknown path gets the [`fallback`](Self::fallback), or a 404 with `x-cascade: pass`.
///
/// # Panics
///
/// The methods that add a route panic where [`try_route`](Self::try_route) fails. Its error leaves
/// a group through [`try_group`](Self::try_group) and [`try_with`](Self::try_with).
#[must_use]
pub struct Router<S = ()> {
    table: Table,
    fallback: Option<BoxApp>,
    state: Arc<S>,
    /// What the enclosing calls of `group` and `with` add to a route, the outermost first.
    prefix: String,
    layers: Vec<Layer>,
}

macro_rules! methods {
    ($($name:ident $method:ident),*) => {$(
        #[doc = concat!("Adds a route for `", stringify!($method), "`.")]
        #[track_caller]
        pub fn $name<Kind>(self, pattern: &str, route: impl Route<S, Kind>) -> Self {
            self.route(Method::$method, pattern, route)
        }
    )*};
}

impl Router {
    /// A router with no routes and no state.
    pub fn new() -> Self {
        Self::with_state(())
    }
}

default_from_new!(Router);

impl<S> Router<S> {
    /// A router whose functions may take `&S` after the env.
    pub fn with_state(state: S) -> Self {
        Self {
            table: Table::default(),
            fallback: None,
            state: Arc::new(state),
            prefix: String::new(),
            layers: Vec::new(),
        }
    }

    methods!(get GET, post POST, put PUT, patch PATCH, delete DELETE);

    /// Adds a route for any one method.
    #[track_caller]
    pub fn route<Kind>(self, method: Method, pattern: &str, route: impl Route<S, Kind>) -> Self {
        or_panic(self.try_route(method, pattern, route))
    }

    /// Adds a route for the methods that have none of their own on this path.
    #[track_caller]
    pub fn any<Kind>(self, pattern: &str, route: impl Route<S, Kind>) -> Self {
        or_panic(self.try_route(None, pattern, route))
    }

    /// Like [`route`](Self::route), or with `None` like [`any`](Self::any), for a pattern that comes
    /// from outside the program.
    ///
    /// # Errors
    ///
    /// If the pattern is malformed, or conflicts with an earlier route. The message names both.
    pub fn try_route<Kind>(
        mut self,
        method: impl Into<Option<Method>>,
        pattern: &str,
        route: impl Route<S, Kind>,
    ) -> Result<Self> {
        let pattern = Pattern::parse(&self.prefixed(pattern)).map_err(Error::internal)?;
        let entry =
            Entry { method: method.into(), pattern: pattern.into(), app: self.wrapped(route) };
        self.table.insert(entry).map_err(Error::internal)?;
        Ok(self)
    }

    /// Sets what answers the paths that no route has. There is one for the whole router.
    ///
    /// # Panics
    ///
    /// Where [`try_fallback`](Self::try_fallback) fails.
    #[track_caller]
    pub fn fallback<Kind>(self, route: impl Route<S, Kind>) -> Self {
        or_panic(self.try_fallback(route))
    }

    /// Like [`fallback`](Self::fallback), for a group whose prefix comes from outside the program.
    ///
    /// # Errors
    ///
    /// Inside a [`group`](Self::group), where it would answer for paths outside the group too.
    pub fn try_fallback<Kind>(self, route: impl Route<S, Kind>) -> Result<Self> {
        if !self.prefix.is_empty() {
            return Err(Error::internal(format!(
                "the group {:?} cannot have a fallback; give it a router of its own, under `Builder::map`",
                self.prefix
            )));
        }
        Ok(Self { fallback: Some(self.wrapped(route)), ..self })
    }

    /// Puts `prefix`, which may have parameters, before the routes that `add` adds. There, `/`
    /// stands for the prefix itself.
    ///
    /// ```
    /// # async fn list(_: &mut rack::Env) {}
    /// # let show = list;
    /// let routes = rack::Router::new().group("/notes", |notes| notes.get("/", list).get("/:id", show));
    /// ```
    pub fn group(self, prefix: &str, add: impl FnOnce(Self) -> Self) -> Self {
        or_panic(self.try_group(prefix, |router| Ok(add(router))))
    }

    /// Like [`group`](Self::group), for a prefix or patterns that come from outside the program.
    ///
    /// ```
    /// # async fn list(_: &mut rack::Env) {}
    /// let routes = rack::Router::new().try_group("v1", |api| api.try_route(None, "/notes", list));
    /// assert!(routes.unwrap_err().to_string().contains("starts with `/`"));
    /// ```
    ///
    /// # Errors
    ///
    /// That of `add`. A bad prefix is the error of the first route below it.
    pub fn try_group(
        mut self,
        prefix: &str,
        add: impl FnOnce(Self) -> Result<Self>,
    ) -> Result<Self> {
        let outer = self.prefix.clone();
        let prefix = if prefix.is_empty() { "/" } else { prefix };
        self.prefix = self.prefixed(prefix).trim_end_matches('/').into();
        Ok(Self { prefix: outer, ..add(self)? })
    }

    /// Puts `middleware` around the routes that `add` adds, which share it and its state. It runs
    /// once a route has matched, so a 404, a 405 and the answer to `OPTIONS` do not pass through it.
    ///
    /// ```
    /// # async fn list(_: &mut rack::Env) {}
    /// # let create = list;
    /// let staff = rack::auth::Basic::users([("admin", "from the environment")]);
    /// let routes = rack::Router::new().get("/notes", list).with(staff, |r| r.post("/notes", create));
    /// ```
    pub fn with(self, middleware: impl Middleware, add: impl FnOnce(Self) -> Self) -> Self {
        or_panic(self.try_with(middleware, |router| Ok(add(router))))
    }

    /// Like [`with`](Self::with), for patterns that come from outside the program.
    ///
    /// # Errors
    ///
    /// That of `add`.
    pub fn try_with(
        mut self,
        middleware: impl Middleware,
        add: impl FnOnce(Self) -> Result<Self>,
    ) -> Result<Self> {
        let middleware = Arc::new(middleware);
        self.layers.push(Arc::new(move |app| Builder::new().with(middleware.clone()).run(app)));
        let mut router = add(self)?;
        router.layers.pop();
        Ok(router)
    }

    /// A pattern without its first `/` is left as it is, to be refused.
    fn prefixed(&self, pattern: &str) -> String {
        match pattern {
            "/" if !self.prefix.is_empty() => self.prefix.clone(),
            _ if pattern.starts_with('/') => [&self.prefix, pattern].concat(),
            _ => pattern.into(),
        }
    }

    fn wrapped<Kind>(&self, route: impl Route<S, Kind>) -> BoxApp {
        self.layers.iter().rev().fold(route.into_app(&self.state), |app, layer| layer(app))
    }

    /// The app for a request, or the router's own answer.
    #[inline]
    fn choose(&self, env: &mut Env) -> Result<&BoxApp, Response> {
        let path = Some(env.path_info()).filter(|path| !path.is_empty()).unwrap_or("/");
        let find =
            |path: Cow<'_, str>| Some((self.table.find(&path)?, matches!(path, Cow::Owned(_))));
        let Some((routes, has_escapes)) = normalize(path).and_then(find) else {
            return self.fallback.as_ref().ok_or_else(|| not_found(env));
        };
        let entry = routes.for_method(env.method());
        env.match_route(entry.unwrap_or(routes.first()).pattern.clone(), has_escapes);
        if let (Some(span), Some(route)) = (env.span(), MatchedRoute::of(env)) {
            span.record("route", &*route.pattern());
        }
        entry.map(|entry| &entry.app).ok_or_else(|| other_method(env, routes.allowed()))
    }
}

impl<S: Send + Sync + 'static> App for Router<S> {
    async fn call(&self, env: &mut Env) -> Response {
        match self.choose(env) {
            Ok(app) => app.call(env).await,
            Err(response) => response,
        }
    }
}

#[cold]
fn not_found(env: &mut Env) -> Response {
    let message = format!("there is no route for {} {}", env.method(), env.path());
    let mut response = env.fail(Error::new(StatusCode::NOT_FOUND, message));
    response.1.insert("x-cascade", HeaderValue::from_static("pass"));
    response
}

#[cold]
fn other_method(env: &mut Env, allowed: HeaderValue) -> Response {
    let mut response = if env.method() == Method::OPTIONS {
        (StatusCode::NO_CONTENT, new_headers(), Body::empty())
    } else {
        let message = format!("{} is not allowed for {}", env.method(), env.path());
        env.fail(Error::new(StatusCode::METHOD_NOT_ALLOWED, message))
    };
    response.1.insert(ALLOW, allowed);
    response
}

/// Lists the routes.
impl<S> fmt::Debug for Router<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.table.entries().map(Entry::name)).finish()
    }
}
