//! Certificates that an authority issues on request (RFC 8555).
//!
//! Each name has a certificate of its own, so one that fails holds no other back. The names come from
//! the options alone: nothing that a client sends leads to a request.

mod challenge;
mod client;
mod order;
mod renewal;
mod settings;
mod store;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use rack::{Error, Log};
use tokio::sync::Notify;
use tokio::time::timeout;

pub(in crate::hyper) use self::challenge::{ALPN, Challenge};
use self::order::Authority;
use self::renewal::Renewal;
pub(super) use self::settings::Settings;
use super::identity::Identity;

/// How often the time of day is read, which timers do not follow when it is set or the machine sleeps.
/// A name that waits for its next attempt is looked for in the cache as often.
const LONGEST_SLEEP: Duration = Duration::from_secs(5);

pub(super) struct Acme {
    authority: Arc<Authority>,
    /// Notified when the operator may have repaired something.
    retry: Notify,
}

impl Acme {
    /// Makes the cache and the account's key if need be. It blocks, and contacts nobody.
    pub(super) fn open(settings: Settings, errors: Log) -> Result<Self, Error> {
        let account_key = settings.store.open()?;
        let authority = Authority { settings, account_key, challenge: Arc::default(), errors };
        Ok(Self { authority: authority.into(), retry: Notify::new() })
    }

    pub(super) fn challenge(&self) -> &Arc<Challenge> {
        &self.authority.challenge
    }

    /// What the cache holds for each name. It blocks.
    pub(super) fn stored(&self) -> Vec<Option<Arc<Identity>>> {
        let Authority { settings, errors, .. } = &*self.authority;
        let read = |name: &String| {
            let unusable =
                |error| errors.warn(format_args!("{name} needs a new certificate: {error:#}"));
            settings.store.read(name).map_err(unusable).ok()?.map(Arc::new)
        };
        settings.names.iter().map(read).collect()
    }

    /// Ends the wait of each name whose last attempt failed.
    pub(super) fn retry_now(&self) {
        self.retry.notify_one();
    }

    /// Obtains and renews the certificates, beginning with the `stored` ones, and gives each new one
    /// to `install` with the index of its name. `has_http` says whether plain HTTP is served.
    pub(super) async fn run(
        &self,
        stored: Vec<Option<Arc<Identity>>>,
        has_http: bool,
        install: impl Fn(usize, Arc<Identity>),
    ) -> Infallible {
        let names = self.authority.settings.names.iter().zip(stored);
        let mut all: Vec<_> =
            names.map(|(name, held)| Renewal::new(name, held, has_http)).collect();
        loop {
            for (index, renewal) in all.iter_mut().enumerate() {
                renewal.attend(&self.authority, |identity| install(index, identity)).await;
            }
            let wait = all.iter().map(Renewal::wait).fold(LONGEST_SLEEP, Ord::min);
            if timeout(wait, self.retry.notified()).await.is_ok() {
                all.iter_mut().for_each(Renewal::hurry);
            }
        }
    }
}
