//! Counts that instances share in Redis.

use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rack::header::RETRY_AFTER;
use rack::internal::{Seconds, checked_setters, lock, setters};
use rack::{Env, Error, Response, Result};
use serde::Deserialize;
use tokio::time::Instant;

use super::{Count, Key, Throttle};
use crate::random::random_bytes;
use crate::redis::Redis;

/// A script runs atomically, so no count is lost and no key is left without an expiry.
///
/// It may be sent twice for one request. So each request has a bit of its own in a second key, and
/// is counted only by the run that sets it. Counting goes on where that key is refused, and the key
/// is not declared, since a server in cluster mode would then refuse the whole script.
const COUNT: &str = "\
local repeated = redis.pcall('SETBIT', ARGV[2], ARGV[3], 1) == 1
redis.pcall('PEXPIRE', ARGV[2], ARGV[4])
local count = repeated and tonumber(redis.call('GET', KEYS[1])) or redis.call('INCR', KEYS[1])
if redis.call('PTTL', KEYS[1]) < 0 then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end
return {count, redis.call('PTTL', KEYS[1])}";

/// How many requests have their bits in one key.
const BITS: u64 = 1 << 15;
/// For how many timeouts a bit is kept. Over a long period, one client's flood would fill Redis.
const BIT_LIFE: u32 = 10;

/// The least time between two reports that Redis is failing.
const QUIET: Duration = Duration::from_secs(10);

/// Where in Redis a [`Throttle`] counts, and what it does while it cannot.
///
/// ```
/// use rack_contrib::{RedisCounts, RedisDown, Throttle};
///
/// let counts = RedisCounts::new("redis://127.0.0.1:6379")?.name("login").down(RedisDown::Deny);
/// let throttle = Throttle::new(5, std::time::Duration::from_secs(60)).redis(counts);
/// # Ok::<(), rack::Error>(())
/// ```
#[derive(Debug)]
#[must_use]
pub struct RedisCounts {
    redis: Redis,
    name: String,
    down: RedisDown,
    reported: Mutex<Reported>,
    /// Keeps these requests' numbers apart from those of other instances.
    sender: u64,
    requests: AtomicU64,
}

/// What a [`Throttle`] does while Redis fails.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RedisDown {
    /// Each instance enforces the limit on the requests that it sees itself.
    #[default]
    Local,
    /// Every request passes.
    Allow,
    /// Every request gets a 503.
    Deny,
}

#[derive(Debug, Default)]
struct Reported {
    failing: bool,
    at: Option<Instant>,
}

impl RedisCounts {
    /// Counts in the Redis at `url`, which is not connected to until the first request.
    ///
    /// # Errors
    ///
    /// If `url` is not a `redis://`, `rediss://` or `unix://` URL. `rediss://` needs the feature `tls`.
    pub fn new(url: &str) -> Result<Self> {
        let name = "default".into();
        let down = RedisDown::default();
        let reported = Mutex::default();
        let sender = u64::from_ne_bytes(random_bytes());
        let requests = AtomicU64::new(0);
        Ok(Self { redis: Redis::new(url)?, name, down, reported, sender, requests })
    }

    setters! {
        /// Sets the name that keeps these counts apart from others with the same limit and period.
        fn name(name: impl Into<String>) => name.into();

        /// Sets what happens while Redis fails.
        fn down(down: RedisDown);
    }

    checked_setters! {
        /// Trusts the certificates in this PEM file, in place of the system's roots.
        ///
        /// # Panics
        ///
        /// If the file holds none, or the URL is not `rediss://`.
        fn ca or try_ca(mut self, file: impl AsRef<Path>) {
            self.redis.trust(file.as_ref())?;
        }
    }

    /// Sets how long Redis may be silent while a request waits for it.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.redis.timeout = Seconds::clamp(timeout);
        self
    }

    pub(super) async fn count(
        &self,
        env: &mut Env,
        key: &Key,
        throttle: &Throttle,
        local: Count,
    ) -> Result<Count, Response> {
        let name = &self.name;
        let limit = throttle.limit;
        let period = throttle.period.as_millis() as u64;
        let key = format!("rack:throttle:{name}:{limit}:{period}:{key}");
        let number = self.requests.fetch_add(1, Relaxed);
        let counted = format!("rack:throttle:counted:{:x}:{}", self.sender, number / BITS);
        let life = throttle.period.min(self.redis.timeout.saturating_mul(BIT_LIFE));
        let mut command = redis::cmd("EVAL");
        command.arg(COUNT).arg(1).arg(key).arg(period);
        command.arg(counted).arg(number % BITS).arg(life.as_millis() as u64);
        let answer = self.redis.query(&command).await;
        self.report(env, answer.as_ref().err());
        match (answer, self.down) {
            (Ok((requests, left)), _) => {
                Ok(Count { requests, resets_in: Duration::from_millis(left) })
            }
            (Err(_), RedisDown::Local) => Ok(local),
            (Err(_), RedisDown::Allow) => Ok(Count { requests: 0, ..local }),
            // Not through `env.fail`, which would log every request of the outage.
            (Err(error), RedisDown::Deny) => {
                let mut refusal = env.respond((error.status(), "Service Unavailable\n"));
                refusal.1.insert(RETRY_AFTER, 1.into());
                Err(refusal)
            }
        }
    }

    /// Logs the start and the end of an outage, and not each request in it.
    fn report(&self, env: &Env, error: Option<&Error>) {
        let mut reported = lock(&self.reported);
        let line = match (error, reported.failing) {
            (Some(error), false) if reported.at.is_none_or(|at| at.elapsed() >= QUIET) => {
                *reported = Reported { failing: true, at: Some(Instant::now()) };
                let meanwhile = match self.down {
                    RedisDown::Local => "counting in memory",
                    RedisDown::Allow => "allowing every request",
                    RedisDown::Deny => "refusing every request",
                };
                format!("Throttle is {meanwhile} until Redis is back: {error}")
            }
            (None, true) => {
                reported.failing = false;
                format!("Throttle is counting in {:?} again", self.redis)
            }
            _ => return,
        };
        env.errors().warn(line);
    }
}
