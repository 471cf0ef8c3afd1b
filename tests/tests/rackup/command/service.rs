//! Reports on `NOTIFY_SOCKET`.

use std::os::unix::net::UnixDatagram;

use end_to_end::{HELLO, PATIENCE, Server, Signal, Site, certify, get, get_over_tls, outcome};
use rustix::time::{ClockId, clock_gettime};

use crate::{CUSTOM, STOCK};

fn start(site: &Site, program: &str, address: &str, flags: &[&str]) -> Server {
    let mut command = site.command(program);
    command.args(["-o", "127.0.0.1", "-p", "0"]).args(flags);
    Server::announced(command.env("NOTIFY_SOCKET", address))
}

/// A service manager's socket, and its address.
fn manager(site: &Site) -> (UnixDatagram, String) {
    let path = site.path().join("notify");
    (UnixDatagram::bind(&path).unwrap(), path.display().to_string())
}

fn next(manager: &UnixDatagram) -> String {
    manager.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut message = [0; 200];
    let length = manager.recv(&mut message).unwrap();
    String::from_utf8_lossy(&message[..length]).into()
}

fn microseconds() -> i64 {
    let now = clock_gettime(ClockId::Monotonic);
    now.tv_sec * 1_000_000 + now.tv_nsec / 1000
}

fn reload(server: &Server, manager: &UnixDatagram) {
    let before = microseconds();
    server.signal(Signal::HUP);
    let report = next(manager);
    let time = report.strip_prefix("RELOADING=1\nMONOTONIC_USEC=").expect(&report);
    assert!((before..=microseconds()).contains(&time.trim().parse().unwrap()), "{report}");
    assert_eq!(next(manager), "READY=1\n");
}

#[test]
fn every_handler_is_reported_ready_reloading_and_stopping() {
    for handler in ["hyper", "fastcgi", "tiny"] {
        let site = Site::new(HELLO);
        let (manager, address) = manager(&site);
        let mut server = start(&site, CUSTOM, &address, &["-s", handler]);
        assert_eq!(next(&manager), "READY=1\n");
        reload(&server, &manager);
        site.write("config.ru", "run Lobstr");
        reload(&server, &manager);
        server.signal(Signal::TERM);
        assert_eq!(next(&manager), "STOPPING=1\n");
        assert!(server.wait().success());
    }
}

#[test]
fn a_program_that_calls_serve_is_reported_too() {
    let site = Site::new("");
    let (manager, address) = manager(&site);
    let mut command = site.command(env!("CARGO_BIN_EXE_plain"));
    let mut server =
        Server::announced(command.arg("tcp://127.0.0.1:0").env("NOTIFY_SOCKET", address));
    assert_eq!(next(&manager), "READY=1\n");
    assert_eq!(get(server.address(), "/").text(), "hello");
    server.signal(Signal::TERM);
    assert_eq!(next(&manager), "STOPPING=1\n");
    assert!(server.wait().success());
}

#[test]
fn a_reload_is_over_only_when_the_new_certificate_serves() {
    let site = Site::new(HELLO);
    let (manager, address) = manager(&site);
    certify(site.path());
    let server =
        start(&site, STOCK, &address, &["-O", "tls_cert=cert.pem", "-O", "tls_key=key.pem"]);
    assert_eq!(next(&manager), "READY=1\n");
    for _ in 0..5 {
        let config = certify(site.path());
        reload(&server, &manager);
        assert_eq!(get_over_tls(server.address(), &config, "/").unwrap(), "hello");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn the_address_may_be_abstract() {
    use std::os::linux::net::SocketAddrExt;

    let site = Site::new(HELLO);
    let name = site.path().display().to_string();
    let address = std::os::unix::net::SocketAddr::from_abstract_name(&name).unwrap();
    let manager = UnixDatagram::bind_addr(&address).unwrap();
    let _server = start(&site, STOCK, &format!("@{name}"), &[]);
    assert_eq!(next(&manager), "READY=1\n");
}

#[test]
fn a_check_or_a_failed_start_reports_nothing() {
    let site = Site::new(HELLO);
    let (manager, address) = manager(&site);
    for (flag, code) in [("--check", 0), ("--bind=unix://absent/a", 1)] {
        assert_eq!(outcome(site.command(STOCK).arg(flag).env("NOTIFY_SOCKET", &address)).0, code);
    }
    manager.set_nonblocking(true).unwrap();
    assert!(manager.recv(&mut [0; 200]).is_err());
}

#[test]
fn a_manager_that_is_gone_is_only_warned_of() {
    let site = Site::new(HELLO);
    let (_, address) = manager(&site);
    let server = start(&site, STOCK, &address, &[]);
    server.wait_for("warning: cannot report to NOTIFY_SOCKET");
    assert_eq!(get(server.address(), "/").text(), "hello");
}

#[test]
#[ignore = "needs Ruby"]
fn ruby_workers_do_not_learn_of_the_manager() {
    let site = Site::new(r#"run ->(env) { [200, {}, [ENV.fetch("NOTIFY_SOCKET", "unset")]] }"#);
    let (manager, address) = manager(&site);
    let server = start(&site, STOCK, &address, &["--ruby", "always", "-E", "none"]);
    assert_eq!(next(&manager), "READY=1\n");
    assert_eq!(get(server.address(), "/").text(), "unset");
}
