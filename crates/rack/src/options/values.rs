//! Values that the options of several middleware share.

use serde::Deserialize;

use crate::{HeaderName, HeaderValue};

/// Text that is valid in a header.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Scalar")]
pub struct HeaderText(pub HeaderValue);

impl HeaderText {
    /// For setters, whose arguments are the program's own.
    #[track_caller]
    pub fn of(text: &str) -> Self {
        super::or_panic(Scalar::Text(text.into()).try_into())
    }
}

impl TryFrom<Scalar> for HeaderText {
    type Error = String;

    fn try_from(scalar: Scalar) -> Result<Self, String> {
        let text = String::from(scalar);
        let value = HeaderValue::from_bytes(text.as_bytes());
        value.map(Self).map_err(|_| format!("{text:?} is not a valid header value"))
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

/// One value or an array of them.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged, expecting = "expected a string or an array of strings")]
pub enum List<T = String> {
    /// A value alone.
    One(T),
    /// An array.
    Many(Vec<T>),
}

impl<T> Default for List<T> {
    fn default() -> Self {
        Self::Many(Vec::new())
    }
}

impl<T> From<List<T>> for Vec<T> {
    fn from(list: List<T>) -> Self {
        match list {
            List::One(value) => vec![value],
            List::Many(values) => values,
        }
    }
}

impl List {
    /// A list of these texts.
    pub fn of(values: impl IntoIterator<Item: Into<String>>) -> Self {
        Self::Many(values.into_iter().map(Into::into).collect())
    }
}

/// The name of a header, as an option gives it.
pub fn header_name(text: &str) -> Result<HeaderName, String> {
    HeaderName::try_from(text).map_err(|_| format!("{text:?} is no header name"))
}
