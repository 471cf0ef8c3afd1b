//! Why parameters do not fit a type.

use std::fmt;

use serde::de;

use super::{Field, Struct};
use crate::request::excerpt;

#[derive(Debug)]
pub(in crate::request) struct ParamError(Box<Details>);

#[derive(Debug, Default)]
struct Details {
    /// `None` if the parameter is missing.
    problem: Option<String>,
    /// The keys that lead to the parameter, innermost first. They are added on the way out, so
    /// that valid input needs no such bookkeeping.
    path: Vec<String>,
    /// A missing field, until the struct that has it is known.
    unowned: Option<&'static str>,
    required: Option<Field>,
}

impl ParamError {
    pub(super) fn missing() -> Self {
        Self(Box::default())
    }

    pub(in crate::request) fn within(mut self, key: impl ToString) -> Self {
        self.0.path.push(key.to_string());
        self.0.unowned = None;
        self
    }

    /// For a list whose items have names: puts the name in place of the position.
    #[cfg(feature = "router")]
    pub(in crate::request) fn name_position(mut self, names: &[String]) -> Self {
        if let Some(key) = self.0.path.last_mut()
            && let Some(name) = key.parse().ok().and_then(|at: usize| names.get(at))
        {
            key.clone_from(name);
        }
        self
    }

    #[cfg(feature = "router")]
    pub(in crate::request) fn is_missing(&self) -> bool {
        self.0.problem.is_none()
    }

    pub(super) fn in_struct(mut self, owner: Struct) -> Self {
        if let Some(name) = self.0.unowned.take() {
            self.0.required = Some(Field { owner, name });
        }
        self
    }

    pub(super) fn take_required(&mut self) -> Option<Field> {
        self.0.required.take()
    }
}

impl de::Error for ParamError {
    fn custom<T: fmt::Display>(problem: T) -> Self {
        Self(Box::new(Details { problem: Some(problem.to_string()), ..Details::default() }))
    }

    fn missing_field(field: &'static str) -> Self {
        let mut error = Self::missing().within(field);
        error.0.unowned = Some(field);
        error
    }

    fn unknown_variant(variant: &str, expected: &'static [&'static str]) -> Self {
        Self::custom(format!("expected one of {}, got {}", expected.join(", "), excerpt(variant)))
    }

    fn unknown_field(_: &str, expected: &'static [&'static str]) -> Self {
        Self::custom(format!("unknown name; expected one of {}", expected.join(", ")))
    }
}

impl fmt::Display for ParamError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.path.iter().rev().cloned().reduce(|name, key| format!("{name}[{key}]")) {
            Some(name) => write!(f, "parameter {}", excerpt(&name))?,
            None => f.write_str("a parameter")?,
        }
        match &self.0.problem {
            Some(problem) => write!(f, " is invalid: {problem}"),
            None => f.write_str(" is missing"),
        }
    }
}

impl std::error::Error for ParamError {}
