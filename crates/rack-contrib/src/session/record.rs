//! A session as it is kept. docs/sessions.md specifies the format, and every release must read it.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// What a cookie or a stored value starts with.
pub(super) const VERSION: &str = "v1.";

pub(super) type Data = BTreeMap<String, Value>;

/// Unknown fields are ignored, so that a later release may add some. Times are Unix milliseconds.
#[derive(Debug, Serialize, Deserialize)]
pub struct Record {
    /// Only in cookies. A store must not learn an id, since the id is the credential.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) id: Option<String>,
    written: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    expires: Option<u64>,
    pub(super) data: Data,
}

impl Record {
    pub(super) fn new(data: Data, expire_after: Option<Duration>) -> Self {
        let written = now();
        Self { id: None, written, expires: expire_after.map(|life| after(written, life)), data }
    }

    /// Shortening `expire_after` ends old sessions early, and lengthening it revives none.
    pub(super) fn is_live(&self, expire_after: Option<Duration>) -> bool {
        let configured = expire_after.map(|life| after(self.written, life));
        self.expires.into_iter().chain(configured).all(|end| now() < end)
    }

    pub(super) fn to_json(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("JSON values can be written as JSON")
    }

    pub(super) fn from_json(json: &[u8]) -> Option<Self> {
        serde_json::from_slice(json).ok()
    }
}

fn now() -> u64 {
    after(0, SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default())
}

fn after(start: u64, time: Duration) -> u64 {
    start.saturating_add(time.as_millis() as u64)
}
