//! The apps, middleware and handlers that the stock `rackup` knows, each in alphabetical order.

use std::collections::BTreeMap;
use std::path::PathBuf;

use rack::auth::Basic;
use rack::internal::default_from_new;
use rack::{
    BoxError, Cascade, CommonLogger, ConditionalGet, Config, ContentLength, ContentType, Deflater,
    Directory, ETag, Echo, Events, Files, Head, Limits, Lint, Lobster, Lock, MethodOverride,
    Middleware, NullLogger, Recursive, Rescue, RewindableInput, Runtime, Sendfile, ShowExceptions,
    ShowStatus, Static, StatusCode, TempfileReaper, TrustedProxies, TryStatic, UrlMap,
};
use rack_contrib::sse::EventStream;

use rack_contrib::{
    BodyLimit, Cors, Csrf, Metrics, NotFound, Proxy, RequestId, ResponseHeaders, Rewrite, Ssl,
    Throttle, Timeout, session, websocket,
};
use rack_server::{Cgi, FastCgi, Hyper};
use serde::Deserialize;

use crate::language::value::{AppArg, Predicate};
use crate::registry::{REWRITE, RUBY, Rackup};

impl Rackup {
    /// A registry of everything that is bundled.
    pub fn new() -> Self {
        Self::empty()
            // Apps
            .app_with("Rack::Cascade(apps, cascade_for)", cascade)
            .app_with("Rack::Directory(root, app)", directory)
            .app::<Echo>("Rack::Echo")
            .app::<Files>("Rack::Files(root, headers, default_mime)")
            .app::<Lobster>("Rack::Lobster")
            .app::<NotFound>("Rack::NotFound(path, content_type)")
            .app::<Proxy>("Rack::Proxy(url)")
            .with_ruby()
            .app_with("Rack::URLMap(map)", url_map)
            .app::<websocket::Echo>("Rack::WebSocket::Echo")
            // Middleware
            .middleware_with("Rack::Auth::Basic(realm, &check)", basic_auth)
            .middleware::<BodyLimit>("Rack::BodyLimit(limit)")
            .middleware::<CommonLogger>("Rack::CommonLogger(log)")
            .middleware::<ConditionalGet>("Rack::ConditionalGet")
            .middleware::<Config>("Rack::Config(&vars)")
            .middleware::<ContentLength>("Rack::ContentLength")
            .middleware::<ContentType>("Rack::ContentType(content_type)")
            .middleware::<Cors>("Rack::Cors(&block)")
            .middleware::<Csrf>("Rack::Csrf")
            .middleware::<Deflater>("Rack::Deflater")
            .middleware::<ETag>("Rack::ETag(no_cache_control, cache_control)")
            .middleware::<Events>("Rack::Events(handlers)")
            .middleware::<EventStream>("Rack::EventStream")
            .middleware::<Head>("Rack::Head")
            .middleware::<Limits>("Rack::Limits")
            .middleware::<Lint>("Rack::Lint")
            .middleware::<Lock>("Rack::Lock")
            .middleware::<MethodOverride>("Rack::MethodOverride")
            .middleware::<Metrics>("Rack::Metrics")
            .middleware::<NullLogger>("Rack::NullLogger")
            .layer_with("Rack::Recursive", |(), app| Ok(Recursive::new(app)))
            .middleware::<RequestId>("Rack::RequestId")
            .middleware::<Rescue>("Rack::Rescue")
            .middleware::<ResponseHeaders>("Rack::ResponseHeaders")
            .middleware::<RewindableInput>("Rack::RewindableInput::Middleware")
            .middleware::<Rewrite>("Rack::Rewrite(&rules)")
            .middleware::<Runtime>("Rack::Runtime(name)")
            .middleware::<Sendfile>("Rack::Sendfile(variation, mappings)")
            .middleware::<session::Cookie>("Rack::Session::Cookie")
            .middleware::<session::Pool>("Rack::Session::Pool")
            .middleware::<session::Redis>("Rack::Session::Redis")
            .middleware::<ShowExceptions>("Rack::ShowExceptions")
            .middleware::<ShowStatus>("Rack::ShowStatus")
            .middleware::<Ssl>("Rack::SSL")
            .middleware::<Static>("Rack::Static")
            .middleware::<TempfileReaper>("Rack::TempfileReaper")
            .middleware::<Throttle>("Rack::Throttle")
            .middleware::<Timeout>("Rack::Timeout(service_timeout)")
            .middleware::<TrustedProxies>("Rack::TrustedProxies(proxies)")
            .middleware::<TryStatic>("Rack::TryStatic")
            // Every name that is newer than the first release
            .yielding(&["Rack::NotFound", "Rack::Rescue", REWRITE, RUBY, "Rack::TryStatic"])
            // Handlers
            .handler::<Cgi>("cgi")
            .handler::<FastCgi>("fastcgi")
            .handler::<Hyper>("hyper")
    }
}

default_from_new!(Rackup);

#[derive(Deserialize)]
struct CascadeOptions {
    apps: Vec<AppArg>,
    cascade_for: Option<Vec<u16>>,
}

fn cascade(options: CascadeOptions) -> Result<Cascade, BoxError> {
    let cascade = options.apps.into_iter().fold(Cascade::new(), Cascade::app);
    let Some(codes) = options.cascade_for else { return Ok(cascade) };
    let status = |code| StatusCode::from_u16(code).map_err(|_| format!("{code} is not a status"));
    Ok(cascade.cascade_for(codes.into_iter().map(status).collect::<Result<Vec<_>, _>>()?))
}

#[derive(Deserialize)]
struct DirectoryOptions {
    root: PathBuf,
    app: Option<AppArg>,
    #[serde(default)]
    dotfiles: bool,
    #[serde(default)]
    follow_symlinks: bool,
}

fn directory(options: DirectoryOptions) -> Result<Directory, BoxError> {
    let DirectoryOptions { root, app, dotfiles, follow_symlinks } = options;
    let directory = Directory::new(root).dotfiles(dotfiles).follow_symlinks(follow_symlinks);
    Ok(app.into_iter().fold(directory, Directory::app))
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct UrlMapOptions {
    map: BTreeMap<String, AppArg>,
}

fn url_map(options: UrlMapOptions) -> Result<UrlMap, BoxError> {
    Ok(options.map.into_iter().try_fold(UrlMap::new(), |map, (at, app)| map.try_map(&at, app))?)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct BasicAuthOptions {
    realm: Option<String>,
    check: Predicate,
}

fn basic_auth(options: BasicAuthOptions) -> Result<impl Middleware, BoxError> {
    let basic = Basic::new(move |user, password| options.check.test(user, password));
    Ok(basic.realm(options.realm.unwrap_or_default()))
}
