//! Sessions in Redis.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use rack::Result;
use rack::internal::{Seconds, checked_setters};
use redis::Cmd;

use super::options::sessions_from_options;
use super::settings::Settings;
use super::{Sessions, Store};

/// Keeps sessions in Redis, where every instance finds them.
///
/// ```
/// let sessions = rack_contrib::session::Redis::new("redis://127.0.0.1:6379")?.namespace("shop");
/// # Ok::<(), rack::Error>(())
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `redis` or `redis_server` | required | a `redis://`, `rediss://` or `unix://` URL |
/// | `redis_ca` | the system's roots | a PEM file of the certificates to trust for `rediss://` |
/// | `namespace` | `rack:session` | what keys start with; apps that share it share their sessions |
/// | `redis_timeout` | 1 | seconds that Redis may be silent while a request waits |
///
/// The other options, and the place in the stack, are those of [`Sessions`]. While Redis is down,
/// a request that loads or saves a session gets a 503, and its cookie is left alone.
pub type Redis = Sessions<RedisStore>;

impl Redis {
    /// Keeps sessions in the Redis at `url`, which is not connected to until one is needed.
    ///
    /// # Errors
    ///
    /// If `url` is not a `redis://`, `rediss://` or `unix://` URL. `rediss://` needs the feature `tls`.
    pub fn new(url: &str) -> Result<Self> {
        let redis = crate::redis::Redis::new(url)?;
        Ok(Self::with_store(RedisStore { redis, namespace: "rack:session".into() }))
    }

    /// Sets what keys start with.
    pub fn namespace(mut self, namespace: impl Into<String>) -> Self {
        Arc::make_mut(&mut self.backend).namespace = namespace.into();
        self
    }

    /// Sets how long Redis may be silent while a request waits for it.
    pub fn redis_timeout(mut self, timeout: Duration) -> Self {
        Arc::make_mut(&mut self.backend).redis.timeout = Seconds::clamp(timeout);
        self
    }

    checked_setters! {
        /// Trusts the certificates in this PEM file, in place of the system's roots.
        ///
        /// # Panics
        ///
        /// If the file holds none, or the URL is not `rediss://`.
        fn redis_ca or try_redis_ca(mut self, file: impl AsRef<Path>) {
            Arc::make_mut(&mut self.backend).redis.trust(file.as_ref())?;
        }
    }
}

sessions_from_options! {
    Redis(
        redis: Option<String>,
        redis_server: Option<String>,
        redis_ca: Option<PathBuf>,
        namespace: Option<String>,
        redis_timeout: Option<Seconds>,
    ) {
        let url = redis.xor(redis_server);
        let url = url.ok_or("expected one URL, as in `redis: \"redis://127.0.0.1:6379\"`")?;
        let mut sessions = Redis::new(&url)?;
        if let Some(file) = redis_ca {
            sessions = sessions.try_redis_ca(file)?;
        }
        if let Some(namespace) = namespace {
            sessions = sessions.namespace(namespace);
        }
        if let Some(Seconds(timeout)) = redis_timeout {
            sessions = sessions.redis_timeout(timeout);
        }
        sessions
    }
}

/// The store of a [`Redis`].
#[derive(Clone, Debug)]
pub struct RedisStore {
    redis: crate::redis::Redis,
    namespace: String,
}

impl RedisStore {
    fn command(&self, name: &str, key: &str) -> Cmd {
        let mut command = redis::cmd(name);
        command.arg(format!("{}:{key}", self.namespace));
        command
    }

    fn set(&self, key: &str, value: &[u8], life: Duration) -> Cmd {
        let mut command = self.command("SET", key);
        command.arg(value).arg("PX").arg(life.as_millis() as u64);
        command
    }
}

impl Store for RedisStore {
    async fn load(&self, key: &str) -> Result<Option<Vec<u8>>> {
        self.redis.query(&self.command("GET", key)).await
    }

    async fn create(&self, key: &str, value: Vec<u8>, life: Duration) -> Result<()> {
        self.redis.write(&self.set(key, &value, life)).await
    }

    async fn update(&self, key: &str, value: Vec<u8>, life: Duration) -> Result<bool> {
        self.redis.write(self.set(key, &value, life).arg("XX")).await
    }

    async fn delete(&self, key: &str) -> Result<()> {
        self.redis.query(&self.command("DEL", key)).await
    }
}
