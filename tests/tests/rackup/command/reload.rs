//! Reloading, also under load.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;
use std::{fs, thread};

use end_to_end::{Client, Server, Signal, Site, certify, eventually, get, get_over_tls, saying};

use crate::STOCK;

/// Sends SIGHUP, and waits until the server has said how it went.
pub fn reload(server: &Server) {
    let verdicts = || server.output().matches("eloaded").count();
    let before = verdicts();
    server.signal(Signal::HUP);
    eventually("the reload ends", || verdicts() > before);
}

#[test]
fn fifty_reloads_under_load_fail_no_request() {
    let config =
        |version: usize| format!("use CommonLogger, 'log'\n{}", saying(&version.to_string()));
    let site = Site::new(&config(0));
    let mut server = site.rackup(STOCK, &["-E", "none"]);
    let address = server.address();
    let (done, answered) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicUsize::new(0)));
    let clients = [true, true, true, false].map(|keep_alive| {
        let (done, answered) = (done.clone(), answered.clone());
        thread::spawn(move || {
            let (mut client, mut newest) = (Client::connect(address), 0);
            while !done.load(SeqCst) {
                if !keep_alive {
                    client = Client::connect(address);
                }
                let reply = client.request("GET /", &[], "").unwrap();
                let version: usize = reply.text().parse().unwrap();
                assert!(reply.status == 200 && version >= newest && version % 5 != 4);
                newest = version;
                answered.fetch_add(1, SeqCst);
                thread::sleep(Duration::from_micros(200));
            }
        })
    });

    for version in 1..=50 {
        let is_broken = version % 5 == 4;
        let flaw = ["end", "use Absent", "use CommonLogger, 'absent/log'"][version % 3];
        site.write("config.ru", config(version) + if is_broken { flaw } else { "" });
        let before = answered.load(SeqCst);
        reload(&server);
        assert_eq!(get(address, "/").text(), (version - usize::from(is_broken)).to_string());
        eventually("the load goes on", || answered.load(SeqCst) > before + 10);
    }
    done.store(true, SeqCst);
    clients.into_iter().for_each(|client| client.join().unwrap());

    server.signal(Signal::TERM);
    assert!(server.wait().success());
    assert_eq!(server.output().matches("Not reloaded").count(), 10);
    let log = fs::read_to_string(site.path().join("log")).unwrap();
    assert_eq!(log.lines().count(), answered.load(SeqCst) + 50);
}

#[test]
fn replaced_stacks_release_what_they_hold() {
    let site = Site::new("use CommonLogger, 'log'\nrun Lobster");
    let server = site.rackup(STOCK, &["-E", "none"]);
    let mut client = Client::connect(server.address());
    client.request("GET /", &[], "").unwrap();
    let before = server.descriptors();
    for _ in 0..10 {
        reload(&server);
        client.request("GET /", &[], "").unwrap();
    }
    eventually("the old logs are closed", || server.descriptors() <= before);
}

#[test]
fn watch_follows_the_config_and_the_files_it_read() {
    let site = Site::new(&saying("first"));
    let server = site.rackup(STOCK, &["--watch", "-q"]);
    let serves = |text: &str| eventually(text, || get(server.address(), "/").text() == text);

    site.write("config.ru", "run Lobstr");
    server.wait_for("Not reloaded");
    serves("first");

    // As editors save: a new file takes the old one's name.
    site.write("page", "second");
    let draft = site.write("draft", saying("#{File.read('page')}"));
    fs::rename(draft, site.path().join("config.ru")).unwrap();
    serves("second");
    site.write("page", "third");
    serves("third");
    assert_eq!(server.output().matches("Not reloaded").count(), 1);
}

#[test]
fn sighup_reopens_log_files_even_if_the_config_is_broken() {
    let site = Site::new("use CommonLogger, 'log'\nrun Lobster");
    let server = site.rackup(STOCK, &["-E", "none"]);
    let read = |name| fs::read_to_string(site.path().join(name)).unwrap();
    get(server.address(), "/before");
    eventually("it is logged", || read("log").contains("/before"));

    fs::rename(site.path().join("log"), site.path().join("log.1")).unwrap();
    site.write("config.ru", "broken(");
    reload(&server);
    get(server.address(), "/after");
    eventually("it is logged", || read("log").contains("/after"));
    assert!(!read("log.1").contains("/after"));
}

#[test]
fn sighup_rereads_the_tls_certificate() {
    let site = Site::new(&saying("secure"));
    let old = certify(site.path());
    let server = site.rackup(STOCK, &["-O", "tls_cert=cert.pem", "-O", "tls_key=key.pem"]);
    let answers = |trust| get_over_tls(server.address(), trust, "/").is_ok();
    let new = certify(site.path());
    assert!(answers(&old) && !answers(&new));
    reload(&server);
    eventually("the new certificate is served", || answers(&new));
}
