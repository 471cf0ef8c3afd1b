//! The connection to Redis.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rack::internal::lock;
use rack::{Error, Result, StatusCode};
use redis::aio::MultiplexedConnection;
use redis::io::tcp::TcpSettings;
use redis::{
    AsyncConnectionConfig, Client, Cmd, ConnectionInfo, FromRedisValue, RedisError, RedisResult,
};
use tokio::runtime::{self, Handle};
use tokio::sync::OnceCell;
use tokio::time::{Instant, timeout};

/// How long commands fail at once after Redis was found to be down.
const PAUSE: Duration = Duration::from_millis(250);

/// A Redis server, connected to on first use and again after a failure.
///
/// While it is down one command at a time tries to reach it, and the others fail at once, so
/// requests do not pile up.
pub(crate) struct Redis {
    client: Client,
    pub(crate) timeout: Duration,
    state: Mutex<State>,
}

type Link = Arc<OnceCell<MultiplexedConnection>>;

#[derive(Default)]
struct State {
    /// A connection is driven by the runtime that opened it. With one for each, a busy worker
    /// delays no other.
    links: HashMap<runtime::Id, Link>,
    outage: Option<Outage>,
}

struct Outage {
    cause: Error,
    retry_at: Instant,
}

impl Redis {
    /// Checks the URL, and connects to nothing. No message quotes it, since it may hold a password.
    pub(crate) fn new(url: &str) -> Result<Self> {
        let client = url.parse().and_then(|info: ConnectionInfo| {
            Client::open(info.set_tcp_settings(TcpSettings::default().set_nodelay(true)))
        });
        let client = client.map_err(|_| {
            Error::internal(
                "expected a Redis URL such as redis://:password@host:6379/0 or unix:///path; for \
                 TLS, connect through a local tunnel",
            )
        })?;
        Ok(Self { client, timeout: Duration::from_secs(1), state: Mutex::default() })
    }

    /// Runs a command. It may run twice, if the connection breaks before the answer.
    ///
    /// # Errors
    ///
    /// A 503.
    pub(crate) async fn query<T: FromRedisValue>(&self, command: &Cmd) -> Result<T> {
        self.admit()?;
        let attempts = async {
            match self.attempt(command).await {
                // Redis may have restarted or closed the connection while it was idle.
                Err(error) if needs_reconnect(&error) => self.attempt(command).await,
                answer => answer,
            }
        };
        let answer = match timeout(self.timeout, attempts).await {
            Err(_) => return Err(self.went_down(format_args!("no answer in {:?}", self.timeout))),
            Ok(Err(error)) if needs_reconnect(&error) => return Err(self.went_down(error)),
            Ok(answer) => answer,
        };
        lock(&self.state).outage = None;
        answer.map_err(|error| self.error(error))
    }

    /// Lets every command through while Redis is up, and one now and then while it is down.
    fn admit(&self) -> Result<()> {
        match &mut lock(&self.state).outage {
            Some(outage) if Instant::now() < outage.retry_at => return Err(outage.cause.clone()),
            Some(outage) => outage.retry_at = Instant::now() + self.timeout + PAUSE,
            None => {}
        }
        Ok(())
    }

    async fn attempt<T: FromRedisValue>(&self, command: &Cmd) -> RedisResult<T> {
        let worker = Handle::current().id();
        let link = lock(&self.state).links.entry(worker).or_default().clone();
        let config =
            AsyncConnectionConfig::new().set_connection_timeout(None).set_response_timeout(None);
        let connect = || self.client.get_multiplexed_async_connection_with_config(&config);
        let mut connection = link.get_or_try_init(connect).await?.clone();
        let answer = command.query_async(&mut connection).await;
        if answer.as_ref().is_err_and(needs_reconnect) {
            lock(&self.state).links.retain(|_, other| !Arc::ptr_eq(other, &link));
        }
        answer
    }

    fn went_down(&self, reason: impl fmt::Display) -> Error {
        let cause = self.error(reason);
        let outage = Outage { cause: cause.clone(), retry_at: Instant::now() + PAUSE };
        *lock(&self.state) = State { links: HashMap::new(), outage: Some(outage) };
        cause
    }

    fn error(&self, reason: impl fmt::Display) -> Error {
        Error::new(StatusCode::SERVICE_UNAVAILABLE, format!("{self:?} failed: {reason}"))
    }
}

/// After a failover the old primary is read-only, and its name leads to the new one.
fn needs_reconnect(error: &RedisError) -> bool {
    error.is_io_error() || error.is_unrecoverable_error() || error.code() == Some("READONLY")
}

impl Clone for Redis {
    fn clone(&self) -> Self {
        Self { client: self.client.clone(), timeout: self.timeout, state: Mutex::default() }
    }
}

/// The address alone, without the password.
impl fmt::Debug for Redis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Redis at {}", self.client.get_connection_info().addr())
    }
}
