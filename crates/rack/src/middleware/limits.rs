use crate::macros::checked_setters;
use crate::request::limits::{DEEPEST, ParserLimits};
use crate::{App, Env, Middleware, Response};

/// Sets how much the request parsers accept for the layers inside it.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::Limits::new().max_files(500).max_size(64 * 1024));
/// ```
///
/// | option | default | limits |
/// |---|---|---|
/// | `max_depth` | 32 | levels in a name such as `a[b][c]`; at most 128 |
/// | `max_size` | 4 MiB | bytes in a query, a URL-encoded form or a JSON body |
/// | `max_pairs` | 4,096 | pairs in a query or a URL-encoded form |
/// | `max_files` | 128 | files in a multipart body |
/// | `max_parts` | 4,096 | parts in a multipart body |
/// | `max_preamble` | 16 KiB | bytes before the first part |
/// | `max_part_head` | 64 KiB | bytes of headers in one part |
/// | `max_memory` | 16 MiB | bytes of a multipart body held in memory: all but the files |
/// | `max_ranges` | 100 | ranges in a `range` header |
///
/// The defaults hold without this layer too. Place it outside the layers that parse; inside a `map`
/// it holds for that app alone. An inner `Limits` replaces an outer one whole.
#[derive(Clone, Copy, Debug, Default, serde::Deserialize, PartialEq, Eq)]
#[serde(transparent)]
pub struct Limits(ParserLimits);

macro_rules! limit_setters {
    ($($name:ident: $what:literal),*) => {$(
        #[doc = concat!("Sets the most ", $what, ".")]
        #[must_use]
        pub fn $name(mut self, limit: usize) -> Self {
            self.0.$name = limit;
            self
        }
    )*};
}

impl Limits {
    /// Creates the middleware, with the defaults.
    pub fn new() -> Self {
        Self::default()
    }

    checked_setters! {
        /// Sets the most levels in a parameter's name.
        ///
        /// # Panics
        ///
        /// If `limit` is over 128.
        fn max_depth or try_max_depth(mut self, limit: usize) {
            if limit > DEEPEST {
                return Err(format!("max_depth must be at most {DEEPEST}, got {limit}").into());
            }
            self.0.max_depth = limit;
        }
    }

    limit_setters!(
        max_size: "bytes in a query, a URL-encoded form or a JSON body",
        max_pairs: "pairs in a query or a URL-encoded form",
        max_files: "files in a multipart body",
        max_parts: "parts in a multipart body",
        max_preamble: "bytes before the first part of a multipart body",
        max_part_head: "bytes of headers in one part",
        max_memory: "bytes of a multipart body that are held in memory",
        max_ranges: "ranges in a `range` header"
    );
}

impl Middleware for Limits {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let outer = env.replace_limits(self.0);
        let response = next.call(env).await;
        env.replace_limits(outer);
        response
    }
}
