//! The values that options take, in setters and in config files.

#[cfg(feature = "serde")]
pub(crate) mod header_edits;

#[cfg(feature = "serde")]
pub(crate) mod seconds;
#[cfg(feature = "serde")]
pub(crate) mod values;

use std::fmt::Display;

/// For setters, whose arguments are the program's own: panics with the message that a config file
/// would get.
#[track_caller]
pub fn or_panic<T>(checked: Result<T, impl Display>) -> T {
    match checked {
        Ok(value) => value,
        Err(problem) => panic!("{problem:#}"),
    }
}
