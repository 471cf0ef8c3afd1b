//! What the end-to-end tests share: processes, servers in this process, clients and a browser.
//!
//! The clients block, but for HTTP/2. Everything binds to loopback only, and panics when something
//! goes wrong.

mod browser;
mod client;
#[cfg(doctest)]
mod docs;
pub mod fastcgi;
pub mod http2;
mod in_process;
mod pebble;
mod probe;
mod process;
mod servers;
mod sites;
mod tls;
mod visitor;
pub mod websocket;

use std::net::{SocketAddr, TcpListener};
use std::time::{Duration, Instant};

pub use rustix::process::Signal;

pub use self::browser::Browser;
pub use self::client::{Client, Reply, fetch, get};
pub use self::in_process::{RUNTIME, mirror, passes, serve, serve_with, wait_until_stopped};
pub use self::pebble::Pebble;
pub use self::probe::{Probe, Running, SHORT, impatient};
pub use self::process::{Process, outcome};
pub use self::servers::{Server, Site, nginx, redis};
pub use self::sites::{GIB, HELLO, saying, serve_files};
pub use self::tls::{
    certify, certify_by_ca, connect_over_tls, get_over_tls, served_certificate, trusting,
};
pub use self::visitor::Visitor;

/// The root of the repository.
pub const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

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

/// Asserts that each of `lines` is a whole line of `text`.
#[track_caller]
pub fn assert_lines(text: &str, lines: &[&str]) {
    for line in lines {
        assert!(text.lines().any(|other| other == *line), "no line {line:?} in:\n{text}");
    }
}
