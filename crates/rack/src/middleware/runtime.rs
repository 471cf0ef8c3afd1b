use std::time::Instant;

use crate::macros::{checked_setters, default_from_new, from_options};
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
#[derive(Clone, Debug)]
pub struct Runtime {
    header: HeaderName,
}

impl Runtime {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self { header: HeaderName::from_static("x-runtime") }
    }

    checked_setters! {
        /// Sets the end of the header's name.
        ///
        /// # Panics
        ///
        /// If it is not valid in the name of a header.
        fn name or try_name(mut self, name: &str) {
            let header = format!("x-runtime-{name}").parse();
            self.header = header.map_err(|_| format!("{name:?} cannot be in a header's name"))?;
        }
    }
}

default_from_new!(Runtime);

from_options! {
    Runtime(name: Option<String>) {
        Ok(name.map_or(Ok(Self::new()), |name| Self::new().try_name(&name))?)
    }
}

impl Middleware for Runtime {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let start = Instant::now();
        let (status, mut headers, body) = next.call(env).await;
        let taken = start.elapsed();
        let seconds = format!("{}.{:06}", taken.as_secs(), taken.subsec_micros());
        headers
            .entry(&self.header)
            .or_insert(seconds.try_into().expect("digits are a valid value"));
        (status, headers, body)
    }
}
