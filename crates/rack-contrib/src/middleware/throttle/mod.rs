//! Rate limits.

mod key;
mod options;
#[cfg(feature = "redis")]
mod redis;
mod table;

use std::time::Duration;

use rack::header::RETRY_AFTER;
use rack::internal::{Seconds, setters};
use rack::{App, Env, Error, HeaderName, Middleware, Response, Result, StatusCode};
use serde::Deserialize;

use self::key::{Key, KeySource};
#[cfg(feature = "redis")]
pub use self::redis::{RedisCounts, RedisDown};
use self::table::Table;

/// Limits how many requests each client may make in a period. The rest get a 429 with
/// `retry-after`.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack_contrib::Throttle::new(100, std::time::Duration::from_secs(60)));
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `limit` | required | requests in a period |
/// | `period` | required | seconds, counted from a client's first request |
/// | `header` | none | count by this request header, and by address where it is missing |
/// | `max_keys` | 100,000 | clients that are counted exactly in memory |
/// | `redis` | none | a URL; instances that share it share their counts |
/// | `redis_ca` | the system's roots | a PEM file of the certificates to trust for `rediss://` |
/// | `redis_down` | `local` | what to do while Redis fails: `local`, `allow` or `deny` |
/// | `redis_timeout` | 1 | seconds to wait for Redis |
/// | `name` | `default` | keeps throttles with the same limit and period apart in Redis |
///
/// A client is an IPv4 address or an IPv6 /64. Past `max_keys`, further clients share a fixed number
/// of counters: a flood of addresses may get some of them refused early, but clears no count.
///
/// Place it inside `TrustedProxies` and [`Cors`](crate::Cors), and outside costly work. A throttle
/// that counts by a key belongs inside the layer that checks the key, or clients can make keys up.
#[derive(Debug, Deserialize)]
#[serde(try_from = "options::Options")]
pub struct Throttle {
    limit: u64,
    period: Duration,
    key: KeySource,
    table: Table,
    #[cfg(feature = "redis")]
    redis: Option<RedisCounts>,
}

/// A client's requests so far, with this one, and the time until they are forgotten.
struct Count {
    requests: u64,
    resets_in: Duration,
}

impl Throttle {
    /// Allows each client `limit` requests in a `period`.
    pub fn new(limit: u64, period: Duration) -> Self {
        Self {
            limit,
            period: Seconds::clamp(period),
            key: KeySource::default(),
            table: Table::new(100_000),
            #[cfg(feature = "redis")]
            redis: None,
        }
    }

    /// Counts by a key, such as the user's name. Requests without one are counted by address.
    ///
    /// ```
    /// # let throttle = rack_contrib::Throttle::new(100, std::time::Duration::from_secs(60));
    /// let throttle = throttle.key(|env| env.remote_user().map(String::from));
    /// ```
    #[must_use]
    pub fn key(self, key: impl Fn(&Env) -> Option<String> + Send + Sync + 'static) -> Self {
        Self { key: KeySource::new(key), ..self }
    }

    /// Counts by a request header. Requests without it are counted by address.
    #[must_use]
    pub fn header(self, name: HeaderName) -> Self {
        self.key(move |env| env.header(&name).filter(|key| !key.is_empty()).map(String::from))
    }

    /// Sets how many clients are counted exactly in memory.
    #[must_use]
    pub fn max_keys(self, max_keys: usize) -> Self {
        Self { table: Table::new(max_keys), ..self }
    }

    setters! {
        /// Keeps the counts in Redis.
        #[cfg(feature = "redis")]
        fn redis(counts: RedisCounts) => Some(counts);
    }

    /// Counts a request, or gives the response that ends it.
    async fn count(&self, env: &mut Env) -> Result<Count, Response> {
        let key: Key = self.key.of(env);
        // Counted here even with Redis, so that the counts are ready if Redis fails.
        let local = self.table.count(&key, self.period);
        #[cfg(feature = "redis")]
        if let Some(redis) = &self.redis {
            return redis.count(env, &key, self, local).await;
        }
        Ok(local)
    }
}

impl Middleware for Throttle {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let count = match self.count(env).await {
            Ok(count) if count.requests > self.limit => count,
            Ok(_) => return next.call(env).await,
            Err(refusal) => return refusal,
        };
        let limit = self.limit;
        let period = self.period;
        let wait = Seconds::whole(count.resets_in).max(1);
        let message = format!("over the limit of {limit} requests in {period:?}; retry in {wait}s");
        let mut refusal = env.fail(Error::new(StatusCode::TOO_MANY_REQUESTS, message));
        refusal.1.insert(RETRY_AFTER, wait.into());
        refusal
    }
}
