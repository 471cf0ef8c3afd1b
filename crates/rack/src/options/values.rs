//! Values that the options of several middleware share.

use serde::Deserialize;

use crate::{HeaderName, HeaderValue};

/// Text that is valid in a header.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Scalar")]
pub struct HeaderText(pub HeaderValue);

impl HeaderText {
    /// Checks the argument of a setter.
    pub fn new(text: &str) -> Result<Self, String> {
        Scalar::Text(text.into()).try_into()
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
            Scalar::Float(number) => decimal_text(number),
            Scalar::Truth(truth) => truth.to_string(),
        }
    }
}

/// A decimal as Ruby spells it: `1.0`, `0.0001`, `1.0e-05`, `1.0e+15`.
pub fn decimal_text(number: f64) -> String {
    let shortest = format!("{:e}", number.abs());
    let Some((digits, exponent)) = shortest.split_once('e') else { return number.to_string() };
    let decimals = digits.len().saturating_sub(2);
    let exponent: i32 = exponent.parse().unwrap_or_default();
    // Where two spellings are as short and as near, Ruby takes the even one, as a precision does.
    let best = |even: String, other| if even.parse() == Ok(number) { even } else { other };
    if (-4..15).contains(&exponent) || (exponent == 15 && number.fract() != 0.0) {
        let decimals = decimals.saturating_add_signed(-exponent as isize).max(1);
        return best(format!("{number:.decimals$}"), format!("{number:?}"));
    }
    let text = best(format!("{number:.decimals$e}"), format!("{number:e}"));
    let digits = text.split('e').next().unwrap_or_default();
    format!("{digits}{}e{exponent:+03}", if decimals == 0 { ".0" } else { "" })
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
