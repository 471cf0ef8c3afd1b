//! The addresses of an upstream's host, as they change.

use std::io;
use std::net::{IpAddr, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, timeout};

/// The oldest answer that a new connection uses, and the longest that a newer one is waited for.
const FRESH: Duration = Duration::from_secs(1);
/// The oldest answer that kept connections go by without asking again.
const STALE: Duration = Duration::from_secs(5);

/// Finds a host's addresses. It may block.
pub(super) type Resolver = Arc<dyn Fn(&str) -> io::Result<Vec<IpAddr>> + Send + Sync>;

pub(super) fn system_resolver() -> Resolver {
    Arc::new(|host| Ok((host, 0).to_socket_addrs()?.map(|address| address.ip()).collect()))
}

/// One name. At most one lookup is under way, so a resolver that hangs holds one thread.
pub(super) struct Lookups {
    host: Arc<str>,
    known: watch::Sender<Known>,
}

#[derive(Default)]
struct Known {
    /// The last that were found. They outlast a lookup that fails.
    addresses: Vec<IpAddr>,
    problem: String,
    answered: Option<Instant>,
    /// When the lookup that is under way began.
    asked: Option<Instant>,
}

impl Lookups {
    pub(super) fn new(host: &str) -> Self {
        Self { host: host.into(), known: watch::Sender::default() }
    }

    /// Where a new connection goes. If any are known, they come within `patience`.
    pub(super) async fn addresses(
        &self,
        resolver: &Resolver,
        patience: Duration,
    ) -> io::Result<Vec<IpAddr>> {
        self.refresh(FRESH, resolver);
        let mut changes = self.known.subscribe();
        // It counts from the lookup's start, so that one that hangs does not delay each connection.
        let left = match &*changes.borrow() {
            Known { addresses, .. } if addresses.is_empty() => Duration::MAX,
            Known { asked: Some(at), .. } => patience.min(FRESH).saturating_sub(at.elapsed()),
            Known { asked: None, .. } => Duration::ZERO,
        };
        drop(timeout(left, changes.wait_for(|known| known.asked.is_none())).await);
        let known = self.known.borrow();
        if known.addresses.is_empty() {
            return Err(io::Error::other(format!("cannot resolve the host: {}", known.problem)));
        }
        Ok(known.addresses.clone())
    }

    /// Whether the name still leads to `address`, as far as is known without waiting.
    pub(super) fn leads_to(&self, address: IpAddr, resolver: &Resolver) -> bool {
        self.refresh(STALE, resolver);
        self.known.borrow().addresses.contains(&address)
    }

    /// Starts a lookup if the last one is older than `age`.
    fn refresh(&self, age: Duration, resolver: &Resolver) {
        let is_due = self.known.send_if_modified(|known| {
            let is_due =
                known.asked.is_none() && known.answered.is_none_or(|at| at.elapsed() >= age);
            if is_due {
                known.asked = Some(Instant::now());
            }
            is_due
        });
        if is_due {
            let (host, resolver) = (self.host.clone(), resolver.clone());
            let asking = Asking(self.known.clone());
            spawn_blocking(move || asking.answer(resolver(&host)));
        }
    }
}

/// Ends the lookup when it is dropped, also by a runtime that stops before running it.
struct Asking(watch::Sender<Known>);

impl Asking {
    fn answer(self, found: io::Result<Vec<IpAddr>>) {
        self.0.send_modify(|known| {
            known.answered = Some(Instant::now());
            match found {
                Ok(addresses) if addresses.is_empty() => known.problem = "no address".into(),
                Ok(addresses) => known.addresses = addresses,
                Err(error) => known.problem = error.to_string(),
            }
        });
    }
}

impl Drop for Asking {
    fn drop(&mut self) {
        self.0.send_modify(|known| known.asked = None);
    }
}
