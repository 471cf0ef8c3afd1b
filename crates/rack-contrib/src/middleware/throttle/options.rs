//! A throttle from a config file.

use rack::internal::{Seconds, header_name};
use rack::{Error, Result};
use serde::Deserialize;

use super::Throttle;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Options {
    limit: u64,
    period: Seconds,
    header: Option<String>,
    max_keys: Option<usize>,
    // The options below may stand without `redis`, so that `redis: ENV["REDIS_URL"]` works unset.
    #[cfg(feature = "redis")]
    redis: Option<String>,
    #[cfg(feature = "redis")]
    redis_ca: Option<std::path::PathBuf>,
    #[cfg(feature = "redis")]
    redis_down: Option<super::RedisDown>,
    #[cfg(feature = "redis")]
    redis_timeout: Option<Seconds>,
    #[cfg(feature = "redis")]
    name: Option<String>,
}

impl TryFrom<Options> for Throttle {
    type Error = Error;

    fn try_from(options: Options) -> Result<Self> {
        // An unset variable with `.to_i` is 0, which would refuse every request.
        if options.limit == 0 {
            return Err(Error::internal("expected a `limit` of at least 1, but got 0"));
        }
        let mut throttle = Self::new(options.limit, options.period.0);
        if let Some(name) = options.header {
            throttle = throttle.header(header_name(&name).map_err(Error::internal)?);
        }
        if let Some(max_keys) = options.max_keys {
            throttle = throttle.max_keys(max_keys);
        }
        #[cfg(feature = "redis")]
        if let Some(url) = options.redis {
            let mut counts = super::RedisCounts::new(&url)?;
            if let Some(file) = options.redis_ca {
                counts = counts.try_ca(file)?;
            }
            if let Some(name) = options.name {
                counts = counts.name(name);
            }
            if let Some(Seconds(timeout)) = options.redis_timeout {
                counts = counts.timeout(timeout);
            }
            throttle = throttle.redis(counts.down(options.redis_down.unwrap_or_default()));
        }
        Ok(throttle)
    }
}
