//! The access log.

mod line;

use std::time::Instant;

use crate::macros::setters;
use crate::{App, Env, Log, Middleware, Response};

/// Logs one line for each request, when its response has finished, failed or been abandoned.
///
/// ```text
/// 127.0.0.1 - ada [20/Dec/2026:09:30:00 +0000] "GET /items?page=2 HTTP/1.1" 200 512 0.0012
/// ```
///
/// The last two fields are the bytes of body that were sent (`-` for none) and the seconds taken. A
/// request abandoned before it had a status is logged as 499.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::CommonLogger::new().log(rack::Log::stdout()));
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `log` | the error stream | where lines go |
/// | `format` | `common` | see [`LogFormat`] |
///
/// Place it near the outside, so that it times the whole stack and sees every request.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize), serde(default, deny_unknown_fields))]
pub struct CommonLogger {
    log: Option<Log>,
    format: LogFormat,
}

/// The shape of [`CommonLogger`]'s lines.
///
/// A host, a referer or a user agent is cut after 1,024 bytes, and then ends in `...`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum LogFormat {
    /// Apache's common log format, then the seconds taken.
    #[default]
    Common,
    /// An object with `time`, `method`, `host`, `path`, `query`, `protocol`, `status`, `bytes`,
    /// `seconds` and `complete`; and, where there is one, `ip`, `user`, `referer`, `user_agent`,
    /// `request_id` (the `x-request-id` request header) and `error`.
    Json,
    /// The combined format of Apache and nginx: the common one, then the referer and the user
    /// agent in quotes. It has no seconds.
    Combined,
}

impl CommonLogger {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self::default()
    }

    setters! {
        /// Sets where lines go.
        fn log(log: Log) => Some(log);

        /// Sets the shape of the lines.
        fn format(format: LogFormat);
    }
}

impl Middleware for CommonLogger {
    fn call(&self, env: &mut Env, next: &impl App) -> impl Future<Output = Response> + Send {
        let Self { log, format } = self.clone();
        let start = Instant::now();
        env.on_finished(move |env, finished| {
            line::write(log.as_ref().unwrap_or(env.errors()), format, env, finished, start);
        });
        next.call(env)
    }
}
