//! Loading a session on first use.

use std::sync::Arc;

use rack::http::Extensions;
use rack::{Env, Error, Result};
use tokio::sync::OnceCell;

use super::Session;
use super::backend::Backend;
use super::settings::Settings;

/// What the middleware leaves in the extensions.
pub(super) struct Slot {
    pub(super) cookie: Option<RequestCookie>,
    pub(super) session: OnceCell<Session>,
}

/// The cookie that a request came with, and what it takes to open it.
pub(super) struct RequestCookie {
    pub(super) value: String,
    pub(super) backend: Arc<dyn Backend>,
    pub(super) settings: Arc<Settings>,
}

impl Slot {
    async fn load(&self) -> Result<Session> {
        let Some(RequestCookie { value, backend, settings }) = &self.cookie else {
            return Ok(Session::default());
        };
        let opened = backend.open(&settings.key, value).await;
        let opened = opened.map_err(|error| error.context("cannot load the session"))?;
        let live = opened.filter(|opened| opened.record.is_live(settings.expire_after));
        Ok(live.map(Session::opened).unwrap_or_default())
    }
}

/// Gives the session of an [`Env`], or of a request's [`Extensions`] inside a tower service.
pub trait SessionExt: Sealed {
    /// The session, which the first call loads. It is empty if the request has no cookie, or one
    /// that is forged, damaged, expired or unknown.
    ///
    /// # Errors
    ///
    /// The store's, such as a 503 while Redis is down. A 500 if no session middleware is outside
    /// the caller.
    fn session(&self) -> impl Future<Output = Result<Session>> + Send;
}

impl SessionExt for Env {
    fn session(&self) -> impl Future<Output = Result<Session>> + Send {
        self.extensions().session()
    }
}

impl SessionExt for Extensions {
    async fn session(&self) -> Result<Session> {
        let Some(slot) = self.get::<Arc<Slot>>() else {
            return Err(Error::internal(
                "there is no session; put Session::Cookie, Session::Pool or Session::Redis outside \
                 this app",
            ));
        };
        slot.session.get_or_try_init(|| slot.load()).await.cloned()
    }
}

pub trait Sealed {}

impl Sealed for Env {}

impl Sealed for Extensions {}
