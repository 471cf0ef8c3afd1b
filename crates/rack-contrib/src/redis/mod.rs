//! The connection to Redis.

mod link;
mod server;

use std::collections::HashMap;
use std::fmt;
use std::path::Path;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::select;
use rack::internal::lock;
use rack::{Error, Result, StatusCode};
use redis::{Cmd, FromRedisValue, RedisError, RedisResult};
use tokio::runtime::{self, Handle};
use tokio::time::Instant;

use self::link::Link;
use self::server::Server;
use crate::net::wait_out;

/// How long commands fail at once after Redis was found to be down.
const PAUSE: Duration = Duration::from_millis(250);

/// A Redis server, connected to on first use and again after a failure.
///
/// While it is down one command at a time tries to reach it, and the others fail at once, so
/// requests do not pile up.
pub(crate) struct Redis {
    server: Server,
    /// The longest silence.
    pub(crate) timeout: Duration,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// A connection is driven by the runtime that opened it. With one for each, a busy worker
    /// delays no other.
    links: HashMap<runtime::Id, Arc<Link>>,
    outage: Option<Outage>,
}

struct Outage {
    cause: Error,
    retry_at: Instant,
}

/// Whether a command may be under way on two connections at once.
#[derive(PartialEq)]
enum Race {
    Allowed,
    Forbidden,
}

impl Redis {
    /// Checks the URL, and connects to nothing.
    pub(crate) fn new(url: &str) -> Result<Self> {
        let server = Server::parse(url)?;
        Ok(Self { server, timeout: Duration::from_secs(1), state: Mutex::default() })
    }

    /// Trusts the certificates in this file, in place of the system's roots.
    pub(crate) fn trust(&mut self, ca: &Path) -> Result<()> {
        self.server.trust(ca)
    }

    /// Runs a command. If its connection breaks or falls silent it may run twice, and one of the two
    /// may come after the answer.
    ///
    /// # Errors
    ///
    /// A 503.
    pub(crate) async fn query<T: FromRedisValue>(&self, command: &Cmd) -> Result<T> {
        self.admit()?;
        self.conclude(self.try_twice(command, Race::Allowed).await)
    }

    /// Runs a command that would undo later ones if a copy of it arrived late. It is sent again only
    /// if its connection breaks, and a `PING` goes ahead to replace one that has fallen silent.
    ///
    /// # Errors
    ///
    /// A 503.
    pub(crate) async fn write<T: FromRedisValue>(&self, command: &Cmd) -> Result<T> {
        self.admit()?;
        if self.link().is_open()
            && self.try_twice::<()>(&redis::cmd("PING"), Race::Allowed).await.is_none()
        {
            return self.conclude(None);
        }
        self.conclude(self.try_twice(command, Race::Forbidden).await)
    }

    /// Notes whether Redis is down.
    fn conclude<T>(&self, answer: Option<RedisResult<T>>) -> Result<T> {
        let answer = match answer {
            None => return Err(self.went_down(format_args!("no answer in {:?}", self.timeout))),
            Some(Err(error)) if needs_reconnect(&error) => return Err(self.went_down(error)),
            Some(answer) => answer,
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

    /// Gives `None` if Redis is silent for the whole timeout.
    ///
    /// Redis may have closed an idle connection, or a firewall may have forgotten it. The latter
    /// looks like a busy Redis, so after half the timeout a new connection may race the old one.
    async fn try_twice<T: FromRedisValue>(
        &self,
        command: &Cmd,
        race: Race,
    ) -> Option<RedisResult<T>> {
        let start = Instant::now();
        let old = self.link();
        let races = race == Race::Allowed && old.is_open();
        let patience = if races { self.timeout / 2 } else { self.timeout };
        let mut first = pin!(self.attempt(&old, command));
        let broke = tokio::select! {
            biased;
            answer = &mut first => match answer {
                Err(error) if needs_reconnect(&error) => true,
                answer => return Some(answer),
            },
            () = wait_out(|| old.activity.time_left(patience, start)) => false,
        };
        if !broke && !races {
            return None;
        }
        self.discard(&old);
        let new = self.link();
        let either = async {
            let second = pin!(self.attempt(&new, command));
            if broke {
                return second.await;
            }
            match select(first, second).await.factor_first() {
                (Err(_), other) => other.await,
                (answer, _) => answer,
            }
        };
        let time_left = |link: &Link| link.activity.time_left(self.timeout, start);
        tokio::select! {
            biased;
            answer = either => Some(answer),
            () = wait_out(|| time_left(&old).max(time_left(&new))) => None,
        }
    }

    async fn attempt<T: FromRedisValue>(&self, link: &Arc<Link>, command: &Cmd) -> RedisResult<T> {
        let answer = link.query(&self.server, command).await;
        if answer.as_ref().is_err_and(needs_reconnect) {
            self.discard(link);
        }
        answer
    }

    fn link(&self) -> Arc<Link> {
        lock(&self.state).links.entry(Handle::current().id()).or_default().clone()
    }

    /// Gives no more commands to `link`. It closes when those under way have ended.
    fn discard(&self, link: &Arc<Link>) {
        lock(&self.state).links.retain(|_, other| !Arc::ptr_eq(other, link));
    }

    fn went_down(&self, reason: impl fmt::Display) -> Error {
        let cause = self.error(reason);
        let outage = Outage { cause: cause.clone(), retry_at: Instant::now() + PAUSE };
        *lock(&self.state) = State { links: HashMap::new(), outage: Some(outage) };
        cause
    }

    fn error(&self, reason: impl fmt::Display) -> Error {
        let mut message = format!("{self:?} failed: {reason}");
        // Redis repeats the arguments of a command that it does not know, which may be the password.
        message.truncate(message.find(", with args beginning with").unwrap_or(message.len()));
        Error::new(StatusCode::SERVICE_UNAVAILABLE, message)
    }
}

/// After a failover the old primary is read-only, and its name leads to the new one.
fn needs_reconnect(error: &RedisError) -> bool {
    error.is_io_error() || error.is_unrecoverable_error() || error.code() == Some("READONLY")
}

impl Clone for Redis {
    fn clone(&self) -> Self {
        Self { server: self.server.clone(), timeout: self.timeout, state: Mutex::default() }
    }
}

/// The address alone, without the password.
impl fmt::Debug for Redis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Redis at {}", self.server.info.addr())
    }
}
