//! Sessions on the server, with only an id in the cookie.

use std::time::Duration;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use futures_util::future::BoxFuture;
use rack::{Error, Result};
use sha2::{Digest, Sha256};

use super::backend::{Backend, Opened, Saved};
use super::handle::ID_LENGTH;
use super::record::{Record, VERSION};

/// How long a store keeps a session that has no `expire_after`.
const DEFAULT_LIFE: Duration = Duration::from_secs(30 * 24 * 3600);
const MAX_SIZE: usize = 1024 * 1024;

/// Where [`Sessions::with_store`](super::Sessions::with_store) keeps sessions: bytes under a key,
/// for a time.
///
/// Ids, renewal and the format are the middleware's job. A key is a hash of the id, in 43 letters,
/// digits, `-` and `_`, so what a store holds lets nobody in. Methods are called from several
/// runtimes at once, and an error becomes the response.
pub trait Store: Send + Sync + 'static {
    /// The value of `key`, unless its time is up.
    fn load(&self, key: &str) -> impl Future<Output = Result<Option<Vec<u8>>>> + Send;

    /// Keeps `value` under a new key for the time `life`.
    fn create(
        &self,
        key: &str,
        value: Vec<u8>,
        life: Duration,
    ) -> impl Future<Output = Result<()>> + Send;

    /// Replaces the value and its time if `key` still exists, and tells whether it did. This must be
    /// atomic, so that a slow request cannot bring back a session that has been signed out.
    fn update(
        &self,
        key: &str,
        value: Vec<u8>,
        life: Duration,
    ) -> impl Future<Output = Result<bool>> + Send;

    /// Removes `key`, if it exists.
    fn delete(&self, key: &str) -> impl Future<Output = Result<()>> + Send;
}

impl<S: Store> Backend for S {
    fn open<'a>(&'a self, _: &'a str, id: &'a str) -> BoxFuture<'a, Result<Option<Opened>>> {
        Box::pin(async move {
            if id.len() != ID_LENGTH {
                return Ok(None);
            }
            let value = self.load(&key(id)).await?;
            let record =
                value.and_then(|value| Record::from_json(value.strip_prefix(VERSION.as_bytes())?));
            Ok(record.map(|record| Opened { id: id.into(), record, outdated: false }))
        })
    }

    fn save<'a>(&'a self, _: &'a str, session: Saved) -> BoxFuture<'a, Result<Option<String>>> {
        Box::pin(async move {
            let value = [VERSION.as_bytes(), &session.record.to_json()].concat();
            if value.len() > MAX_SIZE {
                let size = value.len();
                let problem =
                    format!("it takes {size} bytes, and the limit is {MAX_SIZE}; store less");
                return Err(Error::internal(problem));
            }
            let key = key(&session.id);
            let life = session.expire_after.unwrap_or(DEFAULT_LIFE);
            let kept = if session.is_new {
                self.create(&key, value, life).await.map(|()| true)?
            } else {
                self.update(&key, value, life).await?
            };
            Ok(kept.then_some(session.id))
        })
    }

    fn forget<'a>(&'a self, id: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move { self.delete(&key(id)).await })
    }
}

/// Hashing also keeps the time of a look-up from telling anything about an id.
fn key(id: &str) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(id))
}
