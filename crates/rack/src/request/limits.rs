use std::mem;

use serde::{Deserialize, Deserializer};

use crate::env::Input;
use crate::{App, Env, Error, Middleware, Response, StatusCode};

/// Nested parameters are built, read and dropped by recursion, so the stack bounds their depth.
const DEEPEST: usize = 128;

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
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    #[serde(deserialize_with = "depth")]
    pub(super) max_depth: usize,
    pub(super) max_size: usize,
    pub(super) max_pairs: usize,
    pub(super) max_files: usize,
    pub(super) max_parts: usize,
    pub(super) max_preamble: usize,
    pub(super) max_part_head: usize,
    pub(super) max_memory: usize,
    pub(crate) max_ranges: usize,
}

macro_rules! setters {
    ($($name:ident: $what:literal),*) => {$(
        #[doc = concat!("Sets the most ", $what, ".")]
        #[must_use]
        pub fn $name(mut self, limit: usize) -> Self {
            self.$name = limit;
            self
        }
    )*};
}

impl Limits {
    pub(super) const DEFAULT: Self = Self {
        max_depth: 32,
        max_size: 4 << 20,
        max_pairs: 4096,
        max_files: 128,
        max_parts: 4096,
        max_preamble: 16 << 10,
        max_part_head: 64 << 10,
        max_memory: 16 << 20,
        max_ranges: 100,
    };

    /// Creates the middleware, with the defaults.
    pub fn new() -> Self {
        Self::DEFAULT
    }

    /// Sets the most levels in a parameter's name.
    ///
    /// # Panics
    ///
    /// If `limit` is over 128.
    #[must_use]
    pub fn max_depth(mut self, limit: usize) -> Self {
        assert!(limit <= DEEPEST, "max_depth must be at most {DEEPEST}, got {limit}");
        self.max_depth = limit;
        self
    }

    setters!(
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

impl Default for Limits {
    fn default() -> Self {
        Self::new()
    }
}

impl Middleware for Limits {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let outer = env.replace_limits(*self);
        let response = next.call(env).await;
        env.replace_limits(outer);
        response
    }
}

impl Env {
    pub(crate) fn limits(&self) -> &Limits {
        self.0.parsed.limits()
    }

    /// Forgets what was parsed under other limits, if it can be parsed again.
    fn replace_limits(&mut self, limits: Limits) -> Limits {
        let slots = self.0.parsed.slots_mut();
        if slots.limits != limits {
            slots.query.take();
            if !matches!(self.0.input, Input::Consumed) {
                slots.form = None;
            }
        }
        mem::replace(&mut slots.limits, limits)
    }
}

fn depth<'de, D: Deserializer<'de>>(deserializer: D) -> Result<usize, D::Error> {
    match usize::deserialize(deserializer)? {
        depth @ ..=DEEPEST => Ok(depth),
        depth => Err(serde::de::Error::custom(format!("expected at most {DEEPEST}, got {depth}"))),
    }
}

/// A 413 that names the limit and the option that sets it.
#[cold]
pub(super) fn over_limit(subject: &str, limit: usize, unit: &str, option: &str) -> Error {
    let message = format!("{subject} is over the limit of {limit} {unit} ({option})");
    Error::new(StatusCode::PAYLOAD_TOO_LARGE, message)
}
