//! Every handler against the suite, and what is particular to CGI and FastCGI.

mod cgi;
mod fastcgi;
mod faulty;
mod http;
mod lighttpd;
mod nginx;
mod rackup;
mod records;

use std::process::Command;

use end_to_end::Site;
use rack_server::suite::Suite;
use tokio::runtime::Runtime;

/// A `rackup` that also has the apps `Suite` and `Vars`, and the handler `tiny`.
const CUSTOM: &str = env!("CARGO_BIN_EXE_custom");
const STOCK: &str = env!("CARGO_BIN_EXE_stock");

/// A site that runs the suite's app.
fn suite_site() -> Site {
    Site::new("run Suite.new(__dir__)")
}

/// Runs `suite`, which must pass exactly this many checks.
#[track_caller]
fn passes(suite: Suite, checks: usize) {
    assert_eq!(Runtime::new().unwrap().block_on(suite.run()).unwrap().len(), checks);
}

/// `rackup -s fastcgi` in `site`.
fn fastcgi_command(site: &Site) -> Command {
    let mut command = site.command(CUSTOM);
    command.args(["-s", "fastcgi", "-q", "-o", "127.0.0.1", "-p", "0"]);
    command.env("RACK_ENV", "deployment");
    command
}

#[track_caller]
fn assert_lines(text: &str, lines: &[&str]) {
    for line in lines {
        assert!(text.lines().any(|other| other == *line), "no line {line:?} in:\n{text}");
    }
}
