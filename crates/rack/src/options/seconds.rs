//! Times in options.

use std::time::Duration;

use serde::{Deserialize, Deserializer};

const SHORTEST: Duration = Duration::from_millis(1);
/// As good as for ever, yet safe to add to an `Instant`.
const LONGEST: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

/// A time that a config gives as a number of seconds above 0, whole or not.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "f64")]
pub struct Seconds(pub Duration);

impl Seconds {
    /// The nearest time from a millisecond to a hundred years.
    pub fn clamp(time: Duration) -> Duration {
        time.clamp(SHORTEST, LONGEST)
    }

    /// For `deserialize_with` on a `Duration`.
    pub fn read<'de, D: Deserializer<'de>>(input: D) -> Result<Duration, D::Error> {
        Self::deserialize(input).map(|seconds| seconds.0)
    }

    /// `time` in whole seconds, rounded up, as headers want it.
    pub fn whole(time: Duration) -> u64 {
        time.as_secs().saturating_add(u64::from(time.subsec_nanos() > 0))
    }
}

impl TryFrom<f64> for Seconds {
    type Error = String;

    fn try_from(seconds: f64) -> Result<Self, String> {
        if seconds.is_nan() || seconds <= 0.0 {
            return Err(format!("expected a number of seconds above 0, not {seconds}"));
        }
        Ok(Self(Duration::try_from_secs_f64(seconds).map_or(LONGEST, Self::clamp)))
    }
}
