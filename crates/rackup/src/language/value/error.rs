//! serde's errors in the words of a config.

use std::fmt::Display;

use serde::de::{Error, Expected, Unexpected};

use crate::language::problem::{Problem, UNSET_HELP};

impl Error for Problem {
    fn custom<T: Display>(message: T) -> Self {
        Self { lacks_option_name: true, ..Self::new(message.to_string()) }
    }

    fn invalid_type(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        let expected = describe_expected(expected);
        let problem =
            Self::custom(format_args!("expected {expected}, found {}", describe_found(found)));
        match found {
            Unexpected::Str(_) if expected.contains("integer") || expected.contains("number") => {
                problem.help("`.to_i` makes a number of a string")
            }
            Unexpected::Unit => problem.help(UNSET_HELP),
            _ => problem,
        }
    }

    fn invalid_value(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        let found = match found {
            Unexpected::Signed(number) => number.to_string(),
            Unexpected::Unsigned(number) => number.to_string(),
            Unexpected::Float(number) => number.to_string(),
            Unexpected::Bytes(_) => "bytes that are not UTF-8".to_owned(),
            _ => return Self::custom(format_args!("expected {}", describe_expected(expected))),
        };
        Self::custom(format_args!("expected {}, found {found}", describe_expected(expected)))
    }

    fn invalid_length(length: usize, expected: &dyn Expected) -> Self {
        Self::custom(format_args!(
            "expected {}, found an array of {length}",
            describe_expected(expected)
        ))
    }

    fn unknown_variant(name: &str, known: &'static [&'static str]) -> Self {
        Self { lacks_option_name: true, ..Self::not_one_of("value", name, known) }
    }

    fn unknown_field(name: &str, known: &'static [&'static str]) -> Self {
        Self::not_one_of("option", name, known)
    }

    fn missing_field(name: &'static str) -> Self {
        Self::new(missing_message(name))
    }

    fn duplicate_field(name: &'static str) -> Self {
        Self::new(format!("`{name}` is given twice"))
    }
}

pub(super) fn missing_message(name: &str) -> String {
    format!("`{name}` is missing")
}

/// Rewords serde's names for Rust types in the terms of the config language.
fn describe_expected(expected: &dyn Expected) -> String {
    let expected = expected.to_string();
    let plain = match &*expected {
        "u8" => "an integer from 0 to 255",
        "u16" => "an integer from 0 to 65535",
        "u32" => "an integer from 0 to 4294967295",
        "u64" | "usize" => "an integer of 0 or more",
        "i8" | "i16" | "i32" | "i64" | "isize" => "an integer",
        "f32" | "f64" => "a number",
        "a boolean" => "true or false",
        "a sequence" => "an array",
        "a map" => "a hash",
        "path string" => "a path",
        name if name.starts_with("a nonzero u") => "an integer of 1 or more",
        name if name.starts_with("struct ") => "a hash",
        name if name.starts_with("enum ") => "a symbol",
        _ => return expected.replace("a tuple of size", "an array of"),
    };
    plain.to_owned()
}

/// Names the type of a value and never quotes it, because it may be a secret.
fn describe_found(found: Unexpected<'_>) -> &str {
    match found {
        Unexpected::Bool(_) => "a boolean",
        Unexpected::Signed(_) | Unexpected::Unsigned(_) => "an integer",
        Unexpected::Float(_) => "a decimal number",
        Unexpected::Char(_) | Unexpected::Str(_) | Unexpected::Bytes(_) => "a string",
        Unexpected::Unit | Unexpected::Option => "nil",
        Unexpected::Seq => "an array",
        Unexpected::Map => "a hash",
        Unexpected::Other(other) => other,
        _ => "something else",
    }
}
