//! What the end-to-end tests share: processes, a plain HTTP client and a browser.
//!
//! Everything here blocks, binds to loopback only, and panics when something goes wrong.

mod browser;
mod client;
#[cfg(doctest)]
mod docs;
mod process;
mod servers;

use std::net::{SocketAddr, TcpListener};
use std::time::{Duration, Instant};

pub use rustix::process::Signal;

pub use self::browser::Browser;
pub use self::client::{Client, Reply, fetch, get};
pub use self::process::Process;
pub use self::servers::{Server, Site, nginx, redis};

/// How long any wait lasts before the test fails. Generous, since the machine may be busy.
pub const PATIENCE: Duration = Duration::from_secs(30);

/// Waits until `condition` holds.
#[track_caller]
pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// A loopback address that was free a moment ago, for programs that cannot bind to port 0.
pub fn free_address() -> SocketAddr {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap()
}
