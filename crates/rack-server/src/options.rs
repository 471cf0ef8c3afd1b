//! Reading handlers' options.

use std::time::Duration;

use serde::de::{Deserialize, Deserializer, Error};

/// As good as for ever, yet safe to add to an `Instant`.
const LONGEST: Duration = Duration::from_secs(10 * 365 * 24 * 60 * 60);

/// A timeout in seconds, whole or not.
pub(crate) fn seconds<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
    match f64::deserialize(deserializer)? {
        seconds if seconds > 0.0 => {
            Ok(bounded(Duration::try_from_secs_f64(seconds).unwrap_or(LONGEST)))
        }
        other => {
            Err(D::Error::custom(format!("expected a number of seconds above 0, not {other}")))
        }
    }
}

pub(crate) fn bounded(timeout: Duration) -> Duration {
    timeout.min(LONGEST)
}
