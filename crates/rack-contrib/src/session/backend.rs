//! What cookies and stores have in common.

use std::time::Duration;

use futures_util::future::BoxFuture;
use rack::Result;

use super::record::Record;

/// Turns a cookie's value into a session, and back.
pub trait Backend: Send + Sync + 'static {
    /// The session that the cookie `name` stands for, if its `value` is genuine.
    fn open<'a>(&'a self, name: &'a str, value: &'a str) -> BoxFuture<'a, Result<Option<Opened>>>;

    /// Saves a session and gives its cookie's value, or `None` if it has ended since it was opened.
    fn save<'a>(&'a self, name: &'a str, session: Saved) -> BoxFuture<'a, Result<Option<String>>>;

    /// Ends a session, as far as the server can.
    fn forget<'a>(&'a self, id: &'a str) -> BoxFuture<'a, Result<()>>;
}

#[derive(Debug)]
pub struct Opened {
    pub(super) id: String,
    pub(super) record: Record,
    /// Whether to write it again even if it does not change.
    pub(super) outdated: bool,
}

#[derive(Debug)]
pub struct Saved {
    pub(super) id: String,
    pub(super) record: Record,
    pub(super) is_new: bool,
    pub(super) expire_after: Option<Duration>,
}
