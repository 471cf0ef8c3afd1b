//! Parameters as a user's serde type.

mod error;
mod members;
mod reader;

use serde::Deserialize;

use self::error::ParamError;
pub(super) use self::reader::Node;
use self::reader::Reader;
use super::{Param, Params};
use crate::{Error, Result};

impl Params {
    /// Reads the parameters into a type of your own.
    ///
    /// | type | reads |
    /// |---|---|
    /// | numbers | text, with any spaces around it |
    /// | `bool` | `on`, `true`, `yes`, `1` or a bare name; `off`, `false`, `no`, `0`, empty or absent |
    /// | `Option<T>` | `None` if empty or absent |
    /// | `Vec<T>` | `a[]=1&a[]=2`, `a=1&a=2` or `a[0]=1&a[1]=2`; no items if empty or absent |
    /// | structs and maps | `a[b]=1` |
    /// | enums | `a=variant`, or `a[variant]=1` for one with data |
    /// | [`Upload`](super::Upload) | a file |
    ///
    /// Under `#[serde(flatten)]`, `untagged` or `tag`, serde does not say which type it wants, so
    /// every value there is text.
    ///
    /// # Errors
    ///
    /// A 400 that names the parameter that is missing or does not fit.
    pub fn deserialize<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        read_as(Node::Map(self)).map_err(Error::bad_request)
    }
}

impl Param {
    /// Reads this part of the tree as [`Params::deserialize`] does.
    ///
    /// # Errors
    ///
    /// A 400 if it does not fit.
    pub fn deserialize<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        read_as(self.into()).map_err(Error::bad_request)
    }
}

/// A required field of a struct that the input lacked.
#[derive(Debug, PartialEq)]
struct Field {
    owner: Struct,
    name: &'static str,
}

/// A struct's name and fields.
type Struct = (&'static str, &'static [&'static str]);

/// Browsers leave out an unchecked box and an empty selection, which should read as `false` and as
/// no items. Serde reveals that a field is required only by failing, so after each such failure this
/// tries again and offers the field as absent. There is at most one pass for each field of the type.
pub(super) fn read_as<'a, T: Deserialize<'a>>(node: Node<'a>) -> Result<T, ParamError> {
    let mut required = Vec::new();
    loop {
        let mut error = match T::deserialize(Reader { node, required: &required }) {
            Ok(value) => return Ok(value),
            Err(error) => error,
        };
        match error.take_required() {
            Some(field) if !required.contains(&field) => required.push(field),
            _ => return Err(error),
        }
    }
}
