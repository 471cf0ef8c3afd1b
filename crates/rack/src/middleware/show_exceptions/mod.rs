//! The error page for development.

mod backtrace;
mod mask;
mod page;
#[cfg(feature = "parsers")]
mod parameters;
mod request;
mod table;
mod text;

use http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use tokio::task::spawn_blocking;

use self::backtrace::Trace;
use self::page::Page;
use self::request::Request;
use self::text::Text;
use crate::error::capture_backtraces;
use crate::headers::accept;
use crate::response::{TEXT_HTML, TEXT_PLAIN, forget_body};
use crate::{App, Env, HeaderMap, HeaderValue, Middleware, Response, catch_panic};

/// Answers a 5xx [`Error`](crate::Error) or a panic with its details. For development only: it
/// shows error messages and source code to anyone who asks.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::ShowExceptions::new());
/// ```
///
/// A browser gets a page with the error and its causes, the backtrace with source lines, and the
/// request. Other clients get the error and the backtrace as plain text. The status and the
/// headers that inner layers set are kept, and the error is still logged.
///
/// The page masks every cookie, passwords in URLs, and each header, parameter and variable whose
/// name suggests a credential. The error's own message is shown as it is.
///
/// No options. Place it outside the layers whose errors it should show, and inside the logger.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize), serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct ShowExceptions {}

impl ShowExceptions {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self {}
    }
}

impl Middleware for ShowExceptions {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        capture_backtraces();
        let (status, mut headers, body) = catch_panic(next, env).await;
        let shown =
            env.error().filter(|error| status.is_server_error() && error.status() == status);
        let Some(error) = shown.cloned() else { return (status, headers, body) };
        // Browsers name HTML when they open a page. curl and `fetch` accept `*/*`.
        let from_browser = accept::asks_for(env.headers(), "text/html");
        // Boxed, so that requests that succeed do not carry this future.
        let request = if from_browser { Some(Box::pin(Request::of(env)).await) } else { None };
        // Resolving a backtrace reads the whole executable's debug information.
        let rendered = spawn_blocking(move || {
            let trace = &Trace::of(&error);
            let error = &error;
            match &request {
                Some(request) => (TEXT_HTML, Page { error, trace, request }.to_string()),
                None => (TEXT_PLAIN, Text { error, trace }.to_string()),
            }
        });
        let Ok((content_type, report)) = rendered.await else { return (status, headers, body) };
        replace_body_headers(&mut headers, content_type);
        (status, headers, report.into())
    }
}

/// Replaces what the headers say about the old body.
fn replace_body_headers(headers: &mut HeaderMap, content_type: HeaderValue) {
    forget_body(headers);
    headers.insert(CONTENT_TYPE, content_type);
    for (name, value) in [
        (CACHE_CONTROL, "no-store"),
        (CONTENT_SECURITY_POLICY, "default-src 'none'; style-src 'unsafe-inline'"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ] {
        headers.insert(name, HeaderValue::from_static(value));
    }
}
