//! The plumbing of options, for setters and for config files.

#[cfg(feature = "serde")]
pub(crate) mod header_edits;
mod macros;
#[cfg(feature = "serde")]
pub(crate) mod seconds;
#[cfg(feature = "serde")]
pub(crate) mod values;

use std::fmt::Display;

#[cfg(feature = "request")]
pub(crate) use crate::__default_from_new as default_from_new;
#[cfg(feature = "serde")]
pub(crate) use crate::__from_options as from_options;
pub(crate) use crate::__setters as setters;

/// For setters, whose arguments are the program's own: panics with the message that a config file
/// would get.
#[track_caller]
pub fn or_panic<T>(checked: Result<T, impl Display>) -> T {
    match checked {
        Ok(value) => value,
        Err(problem) => panic!("{problem:#}"),
    }
}
