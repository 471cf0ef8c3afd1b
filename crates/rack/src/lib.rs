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
//! [`CommonLogger`], [`Lint`], [`ShowExceptions`], [`TempfileReaper`] and [`Handler`].
//!
//! | feature | adds |
//! |---|---|
//! | `request` | queries, forms, uploads, cookies and JSON; `Limits`, `MethodOverride`, `RewindableInput`, `Echo` |
//! | `middleware` | the bundled middleware and apps that no other feature names |
//! | `auth` | `auth::Basic` |
//! | `files` | `Files`, `Static` and `Directory` |
//! | `deflater` | `Deflater` |
//! | `mock` | the in-process client for tests |
//! | `tower` | adapters to and from tower |
//! | `serde` | `Deserialize` for middleware options |

mod address;
mod app;
mod body;
mod builder;
mod common_logger;
mod content_length;
mod env;
mod error;
pub mod handler;
mod lint;
mod log;
mod response;
mod show_exceptions;
mod tempfile;
mod upgrade;

#[cfg(feature = "auth")]
pub mod auth;
#[cfg(feature = "files")]
mod files;
#[cfg(feature = "middleware")]
mod middleware;
#[cfg(feature = "mock")]
pub mod mock;
#[cfg(feature = "request")]
pub mod request;
#[cfg(feature = "tower")]
pub mod tower;

pub use bytes::{self, Bytes};
pub use futures_core;
pub use http::{self, HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};
pub use http_body;

pub use self::address::*;
pub use self::app::{App, BoxApp, Middleware, Next, Wrapped, app_fn, middleware_fn};
pub use self::body::{Body, BodyKind};
pub use self::builder::{Builder, Stack, UrlMap};
pub use self::common_logger::{CommonLogger, LogFormat};
pub use self::content_length::ContentLength;
pub use self::env::{Env, Finished, Mounted};
pub use self::error::{BoxError, Error, Result, catch_panic};
#[cfg(feature = "files")]
pub use self::files::*;
pub use self::handler::Handler;
pub use self::lint::*;
pub use self::log::Log;
#[cfg(feature = "middleware")]
pub use self::middleware::*;
#[cfg(feature = "request")]
pub use self::request::{
    echo::Echo, json::Json, limits::Limits, method_override::MethodOverride,
    rewindable_input::RewindableInput,
};
pub use self::response::*;
pub use self::show_exceptions::*;
pub use self::tempfile::{Tempfile, TempfileReaper};
pub use self::upgrade::{Upgrade, Upgraded};
