//! Ruby's Rack interface for Rust: `call(env) -> (status, headers, body)`.
//!
//! An [`App`] answers requests, a [`Middleware`] wraps an app, and a [`Builder`] nests them. A
//! [`Handler`] connects the result to a web server.
//!
//! ```
//! use rack::{App, Builder, CommonLogger, Env, HeaderValue, Middleware, Response, app_fn};
//!
//! struct PoweredBy;
//!
//! impl Middleware for PoweredBy {
//!     async fn call(&self, env: &mut Env, next: &impl App) -> Response {
//!         let (status, mut headers, body) = next.call(env).await;
//!         headers.insert("x-powered-by", HeaderValue::from_static("rack"));
//!         (status, headers, body)
//!     }
//! }
//!
//! let app = Builder::new()
//!     .with(CommonLogger::new())
//!     .with(PoweredBy)
//!     .run(app_fn(async |env| format!("You asked for {}", env.path_info())));
//! ```
//!
//! # Features
//!
//! Without default features this crate is the interface, [`Builder`], [`ContentLength`],
//! [`CommonLogger`], [`Lint`], [`Rescue`], [`ShowExceptions`], [`TempfileReaper`], [`Tracing`] and
//! [`Handler`].
//!
//! | feature | adds |
//! |---|---|
//! | `parsers` | queries, forms, uploads, cookies and JSON, in UTF-8; `Limits`, `MethodOverride`, `RewindableInput` |
//! | `router` | `parsers`, with `Router` and `Env::path_params` |
//! | `request` | `parsers`, with the other character sets and no allocation for a short value; `Echo`; `local-time` |
//! | `anyhow` | `anyhow::Error` as the error of a route, and `?` into it |
//! | `middleware` | the bundled middleware and apps that no other feature names |
//! | `auth` | `auth::Basic` |
//! | `files` | `Files`, `Static`, `TryStatic` and `Directory` |
//! | `deflater` | `Deflater` |
//! | `local-time` | the local zone in `CommonLogger`'s lines, which are otherwise in UTC |
//! | `mock` | the in-process client for tests |
//! | `tower` | adapters to and from tower |
//! | `axum` (not a default) | axum's `ConnectInfo` for tower layers, and `Builder::axum_layer` |
//! | `serde` | `Deserialize` for middleware options |
//!
//! All but `axum` are on by default. `router` alone is the lean set: what a JSON API needs, and quick
//! to build. Without `request`, a parameter that needs another character set than UTF-8 gets a
//! 400.

// The interface.
mod app;
mod body;
mod builder;
mod env;
mod error;
pub mod handler;
mod log;
mod response;

// What the bundled apps and middleware are made of.
#[cfg(feature = "files")]
mod fs;
mod gauges;
mod headers;
#[doc(hidden)]
pub mod internal;
mod macros;
mod options;
mod path;
#[cfg(feature = "parsers")]
pub mod request;
#[cfg(not(feature = "parsers"))]
mod request {
    pub(crate) mod address;
}
#[cfg(any(feature = "deflater", feature = "files"))]
mod shelf;

mod apps;
mod middleware;
#[cfg(feature = "mock")]
pub mod mock;
#[cfg(feature = "tower")]
pub mod tower;

/// Authentication.
#[cfg(feature = "auth")]
pub mod auth {
    pub use crate::middleware::auth::basic::Basic;
    pub use crate::middleware::auth::secure_compare;
}

pub use bytes::{self, Bytes};
pub use futures_core;
pub use http::{self, HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};
pub use http_body;

pub use self::app::{
    App, BoxApp, Fallible, Middleware, Next, Wrapped, app_fn, attempt, fallible,
    fallible_middleware, middleware_fn,
};
#[cfg(feature = "request")]
pub use self::apps::echo::Echo;
#[cfg(feature = "router")]
pub use self::apps::router::{Route, Router};
pub use self::apps::url_map::UrlMap;
pub use self::body::{Body, BodyKind};
pub use self::builder::{Builder, Stack};
#[cfg(feature = "router")]
pub use self::env::MatchedRoute;
pub use self::env::{Env, Finished, Mounted, Tempfile};
pub use self::error::{BoxError, Error, ResponseError, Result, catch_panic};
pub use self::handler::Handler;
pub use self::handler::upgrade::{Upgrade, Upgraded};
pub use self::headers::vary::add_vary;
pub use self::log::Log;
pub use self::middleware::common_logger::{CommonLogger, LogFormat};
pub use self::middleware::content_length::ContentLength;
#[cfg(feature = "deflater")]
pub use self::middleware::deflater::Deflater;
pub use self::middleware::lint::{Lint, LintError};
pub use self::middleware::rescue::Rescue;
pub use self::middleware::show_exceptions::ShowExceptions;
pub use self::middleware::tempfile_reaper::TempfileReaper;
pub use self::middleware::tracing::Tracing;
pub use self::middleware::trusted_proxies::TrustedProxies;
pub use self::response::{
    Html, IntoHeaders, IntoResponse, Response, ResponseWriter, escape_html, new_headers, redirect,
};
#[cfg(feature = "middleware")]
pub use self::{
    apps::cascade::Cascade,
    apps::lobster::Lobster,
    middleware::conditional_get::ConditionalGet,
    middleware::config::Config,
    middleware::content_type::ContentType,
    middleware::etag::ETag,
    middleware::events::{EventHandler, Events},
    middleware::head::Head,
    middleware::lock::Lock,
    middleware::null_logger::NullLogger,
    middleware::recursive::{ForwardRequest, Recursive},
    middleware::runtime::Runtime,
    middleware::sendfile::Sendfile,
    middleware::show_status::ShowStatus,
};
#[cfg(feature = "files")]
pub use self::{
    apps::directory::Directory,
    apps::files::Files,
    middleware::r#static::{PathRule, Static, try_static::TryStatic},
};
#[cfg(feature = "parsers")]
pub use self::{
    middleware::limits::Limits, middleware::method_override::MethodOverride,
    middleware::rewindable_input::RewindableInput, response::json::Json,
};
