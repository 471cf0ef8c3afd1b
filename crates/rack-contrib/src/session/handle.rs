//! The session as an app sees it.

use std::fmt;
use std::sync::{Arc, Mutex};

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use rack::internal::{debug_fields, lock};
use rack::{Error, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::backend::Opened;
use super::record::Data;
use crate::random::random_bytes;

/// Well within what the JSON parser reads back.
const MAX_DEPTH: usize = 64;
/// The key of the flash message.
const FLASH: &str = "rack.flash";
/// 32 bytes in base64.
pub(super) const ID_LENGTH: usize = 43;

/// One browser's values, from [`session`](super::SessionExt::session). Clones share them.
///
/// Values are kept as JSON. Changes are saved when the response passes the session middleware.
#[derive(Clone, Default)]
pub struct Session(Arc<Mutex<State>>);

#[derive(Clone, Default)]
pub(super) struct State {
    /// The id that the session came with.
    pub(super) opened_as: Option<String>,
    pub(super) id: Option<String>,
    pub(super) data: Data,
    pub(super) changed: bool,
    closed: bool,
}

impl Session {
    pub(super) fn opened(Opened { id, record, outdated }: Opened) -> Self {
        let opened_as = Some(id.clone());
        let id = Some(id);
        let state = State { opened_as, id, data: record.data, changed: outdated, closed: false };
        Self(Arc::new(Mutex::new(state)))
    }

    /// The value of `key`, if there is one and it is a `T`.
    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Option<T> {
        T::deserialize(lock(&self.0).data.get(key)?).ok()
    }

    /// The keys, in alphabetical order.
    pub fn keys(&self) -> Vec<String> {
        lock(&self.0).data.keys().cloned().collect()
    }

    /// Sets a value. Setting the one that is there already is no change.
    ///
    /// # Errors
    ///
    /// A 500 if JSON cannot hold the value, it nests deeper than 64, or the response has begun.
    #[track_caller]
    pub fn insert(&self, key: &str, value: impl Serialize) -> Result<()> {
        let refusal =
            |reason: &dyn fmt::Display| format!("cannot put {key:?} in the session: {reason}");
        let value = match serde_json::to_value(value) {
            Ok(value) if nests_within(&value, MAX_DEPTH) => value,
            Ok(_) => Err(Error::internal(refusal(&format!("it nests deeper than {MAX_DEPTH}"))))?,
            Err(error) => Err(Error::internal(refusal(&error)))?,
        };
        let mut state = lock(&self.0);
        if state.closed {
            return Err(Error::internal(refusal(
                &"the response has begun; set it before returning",
            )));
        }
        if state.data.get(key) != Some(&value) {
            state.data.insert(key.into(), value);
            state.changed = true;
        }
        Ok(())
    }

    /// Removes a value, and tells whether there was one.
    pub fn remove(&self, key: &str) -> bool {
        let mut state = lock(&self.0);
        let removed = state.data.remove(key).is_some();
        state.changed |= removed;
        removed
    }

    /// Leaves a message for the next page that calls [`take_flash`](Self::take_flash).
    ///
    /// # Errors
    ///
    /// Those of [`insert`](Self::insert).
    #[track_caller]
    pub fn flash(&self, message: impl Into<String>) -> Result<()> {
        self.insert(FLASH, message.into())
    }

    /// Removes the message of the last [`flash`](Self::flash) and gives it, so that it shows once.
    pub fn take_flash(&self) -> Option<String> {
        self.get(FLASH).inspect(|_| _ = self.remove(FLASH))
    }

    /// The session's id. It is a secret: whoever sends the id of a stored session has the session.
    pub fn id(&self) -> String {
        lock(&self.0).id.get_or_insert_with(new_id).clone()
    }

    /// Keeps the values under a new id. Call it at sign-in, so that an id which someone else
    /// planted or saw earlier is worthless.
    pub fn renew(&self) {
        let mut state = lock(&self.0);
        state.id = None;
        state.changed = true;
    }

    /// Ends the session, as at sign-out. Values inserted afterwards start a new one.
    pub fn destroy(&self) {
        lock(&self.0).data.clear();
        self.renew();
    }

    /// Saves the session even if it is unchanged, which starts `expire_after` anew.
    pub fn touch(&self) {
        lock(&self.0).changed = true;
    }

    /// Refuses later changes, and gives what is to be saved.
    pub(super) fn close(&self) -> Option<State> {
        let mut state = lock(&self.0);
        state.closed = true;
        state.changed.then(|| state.clone())
    }
}

// The id and the values are secrets.
debug_fields!(Session, keys());

pub(super) fn new_id() -> String {
    BASE64_URL_SAFE_NO_PAD.encode(random_bytes::<32>())
}

fn nests_within(value: &Value, depth: usize) -> bool {
    let fits = |inner| nests_within(inner, depth - 1);
    match value {
        Value::Array(items) => depth > 0 && items.iter().all(fits),
        Value::Object(fields) => depth > 0 && fields.values().all(fits),
        _ => true,
    }
}
