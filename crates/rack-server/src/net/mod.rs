//! Sockets, for the handlers that listen.

mod address;
mod addresses;
mod bind;
mod check;
mod kernel;
mod linger;
mod listener;
mod patience;
mod socket;

use std::num::NonZeroUsize;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

pub(crate) use self::address::{Address, url_host};
pub(crate) use self::addresses::{Addresses, Wanted};
pub(crate) use self::bind::Bound;
pub(crate) use self::kernel::{Hangup, send_file};
pub(crate) use self::linger::{deliver, linger};
pub(crate) use self::listener::{Accepted, Listener};
pub(crate) use self::patience::{Patience, credit, silence_at_stop, stalled_at_stop};
pub(crate) use self::socket::Socket;

/// The most descriptors worth asking for.
const MOST_DESCRIPTORS: u64 = 1 << 20;

/// Raises the soft limit on descriptors to the hard one, and returns the `configured` number of
/// connections. The default leaves a quarter of the descriptors for files and upstream sockets.
pub(crate) fn connection_limit(configured: Option<NonZeroUsize>) -> usize {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = maximum.unwrap_or(u64::MAX).min(MOST_DESCRIPTORS);
    let mut limit = current.unwrap_or(wanted);
    if limit < wanted
        && setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum }).is_ok()
    {
        limit = wanted;
    }
    configured.map_or((limit.min(MOST_DESCRIPTORS) / 4 * 3).max(1) as usize, NonZeroUsize::get)
}
