//! Shapes that options take in a config file.

use std::time::Duration;

use rack::HeaderName;
use serde::Deserialize;

/// A time in seconds, from a millisecond to a hundred years.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "f64")]
pub(crate) struct Seconds(pub(crate) Duration);

impl Seconds {
    const RANGE: (Duration, Duration) =
        (Duration::from_millis(1), Duration::from_secs(100 * 365 * 24 * 3600));

    /// The nearest time in range, so that adding it to a clock cannot overflow.
    pub(crate) fn clamp(time: Duration) -> Duration {
        time.clamp(Self::RANGE.0, Self::RANGE.1)
    }
}

impl TryFrom<f64> for Seconds {
    type Error = String;

    fn try_from(seconds: f64) -> Result<Self, String> {
        match Duration::try_from_secs_f64(seconds) {
            Ok(time) if time == Self::clamp(time) => Ok(Self(time)),
            _ => Err(format!("expected from 0.001 seconds to 100 years, but got {seconds}")),
        }
    }
}

/// `time` in seconds, rounded up, as headers want it.
pub(crate) fn whole_seconds(time: Duration) -> u64 {
    time.as_secs() + u64::from(time.subsec_nanos() > 0)
}

pub(crate) fn header_name(text: &str) -> Result<HeaderName, String> {
    HeaderName::try_from(text).map_err(|_| format!("{text:?} is no header name"))
}

/// One value or an array of them.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged, expecting = "expected a string or an array of strings")]
pub(crate) enum List<T = String> {
    One(T),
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
    pub(crate) fn of(values: impl IntoIterator<Item: Into<String>>) -> Self {
        Self::Many(values.into_iter().map(Into::into).collect())
    }
}
