//! Signs in with OAuth2, then shows hours and income per project. One binary serves the app and a
//! stand-in for the service that it talks to.
//!
//! ```sh
//! cargo run -p timesheet -- -p 9393 examples/timesheet/tracker.ru
//! cargo run -p timesheet -- examples/timesheet/config.ru    # then open http://localhost:9292
//! ```

mod client;
mod sign_in;
mod timesheet;
mod tracker;

use std::hash::Hash;
use std::num::NonZeroUsize;
use std::sync::Mutex;

use lru::LruCache;

fn main() -> std::process::ExitCode {
    rackup::Rackup::new()
        .middleware::<sign_in::SignIn>("SignIn(&providers)")
        .app::<timesheet::Timesheet>("Timesheet")
        .app::<tracker::Tracker>("Tracker")
        .run()
}

/// A map that all workers share, and that forgets the entries used longest ago.
type Cache<K, V> = Mutex<LruCache<K, V>>;

fn cache<K: Hash + Eq, V>() -> Cache<K, V> {
    Mutex::new(LruCache::new(NonZeroUsize::new(1000).unwrap()))
}

/// 128 bits that nobody can guess, as text.
fn random_token() -> rack::Result<String> {
    Ok(format!("{:016x}{:016x}", getrandom::u64()?, getrandom::u64()?))
}

/// Compares secrets in a time that does not tell where they differ.
fn same_secret(one: &str, other: &str) -> bool {
    subtle::ConstantTimeEq::ct_eq(one.as_bytes(), other.as_bytes()).into()
}
