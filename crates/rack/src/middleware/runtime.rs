use std::time::Instant;

use serde::Deserialize;

use super::option_values::accepted;
use crate::{App, Env, HeaderName, Middleware, Response};

/// Sets `x-runtime` to the seconds that the inner layers took to answer, such as `0.001250`.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::Runtime::new())
/// .with(rack::Runtime::new().name("app"));
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `name` | none | makes the header `x-runtime-NAME` |
///
/// The time to send the body is not counted, and a header that is already set stays. Place it just
/// outside what you want to time.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Options")]
pub struct Runtime {
    header: HeaderName,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Options {
    name: Option<String>,
}

impl Runtime {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self { header: HeaderName::from_static("x-runtime") }
    }

    /// Sets the end of the header's name.
    ///
    /// # Panics
    ///
    /// If it is not valid in the name of a header.
    #[must_use]
    #[track_caller]
    pub fn name(self, name: &str) -> Self {
        accepted(Options { name: Some(name.into()) }.try_into())
    }
}

impl Default for Runtime {
    fn default() -> Self {
        Self::new()
    }
}

impl TryFrom<Options> for Runtime {
    type Error = String;

    fn try_from(Options { name }: Options) -> Result<Self, String> {
        let Some(name) = name else { return Ok(Self::new()) };
        let header = format!("x-runtime-{name}").parse();
        Ok(Self { header: header.map_err(|_| format!("{name:?} cannot be in a header's name"))? })
    }
}

impl Middleware for Runtime {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let start = Instant::now();
        let (status, mut headers, body) = next.call(env).await;
        let taken = start.elapsed();
        if let Ok(seconds) = format!("{}.{:06}", taken.as_secs(), taken.subsec_micros()).try_into()
        {
            headers.entry(&self.header).or_insert(seconds);
        }
        (status, headers, body)
    }
}
