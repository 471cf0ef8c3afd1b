//! Values that the options of several middleware share.

use serde::Deserialize;

use crate::HeaderValue;

/// Text that is valid in a header.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Scalar")]
pub(crate) struct HeaderText(pub(crate) HeaderValue);

impl HeaderText {
    /// For setters, whose arguments are the program's own.
    #[track_caller]
    pub(crate) fn of(text: &str) -> Self {
        accepted(Scalar::Text(text.into()).try_into())
    }
}

impl TryFrom<Scalar> for HeaderText {
    type Error = String;

    fn try_from(scalar: Scalar) -> Result<Self, String> {
        let text = String::from(scalar);
        text.parse().map(Self).map_err(|_| format!("{text:?} is not a valid header value"))
    }
}

/// A value that stands for its own spelling.
#[derive(Deserialize)]
#[serde(untagged, expecting = "expected text, a number, true or false")]
pub(crate) enum Scalar {
    Text(String),
    Integer(i64),
    Float(f64),
    Truth(bool),
}

impl From<Scalar> for String {
    fn from(scalar: Scalar) -> Self {
        match scalar {
            Scalar::Text(text) => text,
            Scalar::Integer(number) => number.to_string(),
            Scalar::Float(number) => number.to_string(),
            Scalar::Truth(truth) => truth.to_string(),
        }
    }
}

/// Panics in a setter with the message that a config file would get.
#[track_caller]
pub(crate) fn accepted<T>(checked: Result<T, String>) -> T {
    match checked {
        Ok(value) => value,
        Err(problem) => panic!("{problem}"),
    }
}
