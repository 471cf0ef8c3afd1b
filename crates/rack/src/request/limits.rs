//! How much the parsers accept. The middleware `Limits` sets and documents each limit.

use serde::{Deserialize, Deserializer};

use crate::{Error, StatusCode};

/// Nested parameters are built, read and dropped by recursion, so the stack bounds their depth.
pub(crate) const DEEPEST: usize = 128;

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ParserLimits {
    #[serde(deserialize_with = "depth")]
    pub(crate) max_depth: usize,
    pub(crate) max_size: usize,
    pub(crate) max_pairs: usize,
    pub(crate) max_files: usize,
    pub(crate) max_parts: usize,
    pub(crate) max_preamble: usize,
    pub(crate) max_part_head: usize,
    pub(crate) max_memory: usize,
    pub(crate) max_ranges: usize,
}

impl ParserLimits {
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
}

impl Default for ParserLimits {
    fn default() -> Self {
        Self::DEFAULT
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
