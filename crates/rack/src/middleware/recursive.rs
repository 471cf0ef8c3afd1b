use std::fmt;

use http::header::{ACCEPT_ENCODING, EXPECT, HOST, HeaderName, RANGE, TRANSFER_ENCODING, UPGRADE};
use http::{Request, Uri};

use crate::{App, Body, BoxApp, Env, Error, Response, Result, catch_panic};

/// The most forwards of one request, and the deepest nesting of includes.
const MAX_HOPS: usize = 16;

/// Lets the app inside hand a request to another of its paths with [`ForwardRequest`], or fetch
/// one with [`Env::include`].
///
/// ```
/// use rack::{Builder, Env, ForwardRequest, Recursive};
///
/// async fn old(_: &mut Env) -> rack::Error {
///     ForwardRequest::new("/new?from=old").into()
/// }
///
/// async fn new(env: &mut Env) -> rack::Result<String> {
///     let (_, _, menu) = env.include("/menu").await?;
///     Ok(format!("{} and the rest", str::from_utf8(&menu.read_all(4096).await?)?))
/// }
/// # async fn menu(_: &mut Env) -> &'static str { "" }
///
/// let app =
///     Builder::new().wrap(Recursive::new).map("/old", old).map("/new", new).map("/menu", menu);
/// ```
///
/// It keeps the inner app, so it goes to [`Builder::wrap`](crate::Builder::wrap). Paths are below
/// its own mount. More than 16 forwards, or includes more than 16 deep, are a 500.
///
/// No options. Place it outside the `map`s that it should reach. The layers outside it see only the
/// first path, so a guard for one path belongs inside.
#[derive(Clone, Debug)]
pub struct Recursive {
    app: BoxApp,
}

/// What `include` needs, among the env's extensions.
#[derive(Clone)]
struct Scope {
    recursive: Recursive,
    script_name: String,
    depth: usize,
}

impl Recursive {
    /// Wraps `app`.
    pub fn new(app: impl App) -> Self {
        Self { app: app.boxed() }
    }

    async fn follow(&self, env: &mut Env) -> Result<Response> {
        for _ in 0..=MAX_HOPS {
            let response = self.app.call(env).await;
            let forward = env.error().and_then(Error::downcast_ref::<ForwardRequest>);
            let Some(ForwardRequest { url }) = forward.cloned() else { return Ok(response) };
            env.take_error();
            retarget(env, &url)?;
        }
        Err(Error::internal(format!("the request was forwarded more than {MAX_HOPS} times")))
    }
}

impl App for Recursive {
    async fn call(&self, env: &mut Env) -> Response {
        let depth = env.extensions().get::<Scope>().map_or(0, |outer| outer.depth);
        let scope = Scope { recursive: self.clone(), script_name: env.script_name().into(), depth };
        let outer = env.extensions_mut().insert(scope);
        let query = env.query_string().to_owned();
        let host = env.headers().get(HOST).cloned();

        let response = self.follow(&mut env.mount(0)).await;

        // Outer layers get the request back as they passed it in.
        if env.query_string() != query {
            env.set_query_string(&query);
        }
        if let Some(host) = host.filter(|host| env.headers().get(HOST) != Some(host)) {
            env.headers_mut().insert(HOST, host);
        }
        env.extensions_mut().remove::<Scope>();
        outer.map(|outer| env.extensions_mut().insert(outer));
        env.respond(response)
    }
}

/// Points the env at `url`, and keeps the query and the host unless it has its own.
fn retarget(env: &mut Env, url: &str) -> Result<()> {
    let uri = url.parse::<Uri>().ok().filter(|uri| uri.path().starts_with('/'));
    let uri = uri.ok_or_else(|| Error::internal(format!("{url:?} is not a path or a URL")))?;
    env.set_path_info(uri.path());
    if let Some(query) = uri.query() {
        env.set_query_string(query);
    }
    if let Some(authority) = uri.authority() {
        env.headers_mut().try_insert(HOST, authority.as_str().parse()?)?;
    }
    Ok(())
}

/// The error with which an app has [`Recursive`] start the request again at another path.
#[derive(Clone, Debug)]
pub struct ForwardRequest {
    url: String,
}

impl ForwardRequest {
    /// A forward to a path, or to a URL whose host replaces the request's. Without a query of its
    /// own it keeps the request's. Nothing leaves the process.
    pub fn new(url: impl Into<String>) -> Self {
        Self { url: url.into() }
    }
}

impl fmt::Display for ForwardRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "forwarding to {} needs Recursive in the stack", self.url)
    }
}

impl std::error::Error for ForwardRequest {}

impl Env {
    /// The response to a `GET` of `path`, from the app inside [`Recursive`].
    ///
    /// The inner request has this one's headers, variables, extensions and route. It has no body, and
    /// no headers that ask for a partial, conditional or compressed response.
    ///
    /// # Errors
    ///
    /// A 500 without `Recursive` in the stack, or more than 16 includes deep.
    pub async fn include(&mut self, path: &str) -> Result<Response> {
        let scope = self.extensions().get::<Scope>().cloned();
        let scope =
            scope.ok_or_else(|| Error::internal("`include` needs Recursive in the stack"))?;
        if scope.depth == MAX_HOPS {
            return Err(Error::internal(format!("includes are nested more than {MAX_HOPS} deep")));
        }
        let mut inner = self.subrequest();
        inner.set_script_name(&scope.script_name);
        retarget(&mut inner, path)?;
        let app = scope.recursive.clone().boxed();
        inner.extensions_mut().insert(Scope { depth: scope.depth + 1, ..scope });
        let response = catch_panic(&app, &mut inner).await;
        // Its temp files and callbacks must last while its body may still be read.
        self.on_finished(move |_, finished| inner.finish(*finished));
        Ok(response)
    }

    fn subrequest(&self) -> Self {
        let mut request = Request::new(Body::empty());
        *request.version_mut() = self.version();
        *request.extensions_mut() = self.extensions().clone();
        let is_dropped = |name: &HeaderName| {
            ["content-", "if-"].iter().any(|prefix| name.as_str().starts_with(prefix))
                || [ACCEPT_ENCODING, EXPECT, RANGE, TRANSFER_ENCODING, UPGRADE].contains(name)
        };
        let kept = self.headers().iter().filter(|(name, _)| !is_dropped(name));
        request.headers_mut().extend(kept.map(|(name, value)| (name.clone(), value.clone())));
        let mut inner = Self::new(request, self.connection().clone());
        inner.set_query_string(self.query_string());
        #[cfg(feature = "router")]
        inner.inherit_route(crate::MatchedRoute::of(self).cloned());
        self.own_vars().for_each(|(name, value)| inner.set_var(name, value));
        inner
    }
}
