//! Keeping one name's certificate current: when to ask, and what follows a success or a failure.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use httpdate::fmt_http_date;
use instant_acme::ChallengeType;
use tokio::task::{JoinSet, spawn_blocking};

use super::client::Client;
use super::order::{Authority, Failure, Issued};
use crate::hyper::tls::identity::Identity;

const SECOND: Duration = Duration::from_secs(1);
/// A certificate that lasts less is renewed halfway, and any other with a third of its time left.
const SHORT_LIFE: Duration = Duration::from_secs(10 * 24 * 3600);
/// The seconds to wait after each failure to reach the authority. The last one repeats.
const AFTER_OUTAGE: &[u64] = &[1, 2, 4, 8, 16, 32, 64, 128, 256, 600];
/// The same for refusals. The first wait is short since another challenge is tried next. In all
/// there are five attempts in the first hour, which is how many failures Let's Encrypt allows.
const AFTER_REFUSAL: &[u64] = &[1, 60, 300, 900, 3600, 3 * 3600, 6 * 3600];

pub(super) struct Renewal {
    name: String,
    held: Option<Arc<Identity>>,
    due: SystemTime,
    /// When the wait after a failure ends. It is no time of day, since a wrong clock may be the very
    /// cause of the failure, and is then set.
    next_attempt: Instant,
    outages: usize,
    refusals: usize,
    /// The challenges that the server can answer. The one to try is first.
    ways: Vec<ChallengeType>,
    /// The certificate that serves, while it could not be written to disk.
    unsaved: Option<String>,
}

impl Renewal {
    pub(super) fn new(name: &str, held: Option<Arc<Identity>>, has_http: bool) -> Self {
        let mut ways = vec![ChallengeType::TlsAlpn01];
        ways.extend(has_http.then_some(ChallengeType::Http01));
        let due = held.as_deref().map_or(UNIX_EPOCH, renewal_time);
        Self {
            name: name.into(),
            held,
            due,
            next_attempt: Instant::now(),
            outages: 0,
            refusals: 0,
            ways,
            unsaved: None,
        }
    }

    /// How long it is until the next order.
    pub(super) fn wait(&self) -> Duration {
        let until_due = self.due.duration_since(SystemTime::now()).unwrap_or_default();
        until_due.max(self.next_attempt.saturating_duration_since(Instant::now()))
    }

    /// Ends the wait that followed a failure.
    pub(super) fn hurry(&mut self) {
        self.next_attempt = Instant::now();
    }

    /// Does what is due, and gives a new certificate to `install`.
    pub(super) async fn attend(
        &mut self,
        authority: &Arc<Authority>,
        install: impl Fn(Arc<Identity>),
    ) {
        // The first failure was logged.
        let _ = self.save(authority).await;
        if SystemTime::now() < self.due {
            return;
        }
        if let Some(identity) = self.renewed_by_another(authority).await {
            return install(self.hold(identity));
        }
        if Instant::now() < self.next_attempt {
            return;
        }
        let client = Client::new(authority.settings.trust.clone());
        match self.order(authority.clone(), client.clone()).await {
            Ok(Issued { identity, pem }) => {
                let verb = if self.held.is_some() { "Renewed the" } else { "Obtained a" };
                let until = expiry(&identity);
                self.unsaved = Some(pem);
                if let Err(error) = self.save(authority).await {
                    authority
                        .errors
                        .warn(format_args!("a restart would lose a certificate: {error:#}"));
                }
                install(self.hold(identity));
                let news = format!("{verb} certificate for {}, valid until {until}", self.name);
                authority.errors.line(news);
            }
            Err(failure) => {
                let wait = self.back_off(&failure).max(client.retry_after());
                self.next_attempt = Instant::now() + wait;
                authority.errors.warn(self.describe(&failure, wait));
            }
        }
    }

    /// What another server that shares the cache has put there, if it is not due itself.
    async fn renewed_by_another(&self, authority: &Authority) -> Option<Identity> {
        let (store, name) = (authority.settings.store.clone(), self.name.clone());
        let stored = spawn_blocking(move || store.read(&name)).await.ok()?.ok()?;
        stored.filter(|stored| renewal_time(stored) > SystemTime::now())
    }

    /// It runs as a task of its own, since the ACME crate panics at some malformed answers.
    async fn order(&self, authority: Arc<Authority>, client: Client) -> Result<Issued, Failure> {
        let (name, ways) = (self.name.clone(), self.ways.clone());
        let mut task = JoinSet::new();
        task.spawn(async move { authority.order(client, &name, &ways).await });
        let outcome = task.join_next().await.and_then(Result::ok);
        outcome.unwrap_or_else(|| Err(Failure::new(false, "the authority's answer is malformed")))
    }

    async fn save(&mut self, authority: &Authority) -> rack::Result<()> {
        let Some(pem) = self.unsaved.clone() else { return Ok(()) };
        let (store, name) = (authority.settings.store.clone(), self.name.clone());
        spawn_blocking(move || store.save(&name, &pem)).await??;
        self.unsaved = None;
        Ok(())
    }

    fn hold(&mut self, identity: Identity) -> Arc<Identity> {
        // A certificate that is dated far back would otherwise be due as soon as it arrives.
        let now = SystemTime::now();
        let left = times(&identity).1.duration_since(now).unwrap_or_default();
        self.due = renewal_time(&identity).max(now + (left / 3).max(SECOND));
        (self.outages, self.refusals, self.next_attempt) = (0, 0, Instant::now());
        self.held.insert(identity.into()).clone()
    }

    /// Counts a failure, and gives the time to wait. A short-lived certificate gets ten attempts
    /// before it expires.
    fn back_off(&mut self, failure: &Failure) -> Duration {
        let (waits, count) = if failure.is_refusal {
            self.ways.rotate_left(1);
            (AFTER_REFUSAL, &mut self.refusals)
        } else {
            (AFTER_OUTAGE, &mut self.outages)
        };
        let wait = Duration::from_secs(waits[(*count).min(waits.len() - 1)]);
        *count += 1;
        self.held.as_deref().map_or(wait, |held| wait.min(lifetime(held) / 20).max(SECOND))
    }

    fn describe(&self, Failure { reason, .. }: &Failure, wait: Duration) -> String {
        let name = &self.name;
        let next = format!("the next attempt is in {} s", wait.as_secs());
        let Some(held) = &self.held else {
            return format!("cannot obtain a certificate for {name}: {reason}; {next}");
        };
        let has_expired = times(held).1 < SystemTime::now();
        let state = if has_expired { "expired on" } else { "goes on serving, and is valid until" };
        let until = expiry(held);
        format!(
            "cannot renew the certificate for {name}: {reason}; the old certificate {state} {until}; \
             {next}"
        )
    }
}

fn times(identity: &Identity) -> (SystemTime, SystemTime) {
    identity.validity.clone().map_or((UNIX_EPOCH, UNIX_EPOCH), |times| times.into_inner())
}

fn lifetime(identity: &Identity) -> Duration {
    let (start, end) = times(identity);
    end.duration_since(start).unwrap_or_default()
}

fn renewal_time(identity: &Identity) -> SystemTime {
    let life = lifetime(identity);
    times(identity).1 - life / if life < SHORT_LIFE { 2 } else { 3 }
}

fn expiry(identity: &Identity) -> String {
    fmt_http_date(times(identity).1)
}
