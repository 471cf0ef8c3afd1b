//! Reloading and stopping, also under load.

use std::io::BufRead;
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;
use std::{fs, thread};

use end_to_end::{Client, PATIENCE, Server, Signal, Site, eventually, get};
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use crate::{EXTENDED, STOCK, saying};

/// Sends SIGHUP, and waits until the server has said how it went.
fn reload(server: &Server) {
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

/// Makes requests until the server turns them away. A response that has begun must be whole.
fn request_until_refused(address: SocketAddr, answered: &AtomicUsize) {
    while let Ok(socket) = TcpStream::connect(address) {
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let mut client = Client::over(socket);
        let request = b"GET / HTTP/1.1\r\nhost: localhost\r\n\r\n";
        while std::io::Write::write_all(client.socket(), request).is_ok()
            && client.reader().fill_buf().is_ok_and(|start| !start.is_empty())
        {
            assert_eq!(client.reply().unwrap().text(), "0123456789");
            answered.fetch_add(1, SeqCst);
        }
    }
}

#[test]
fn sigterm_under_load_cuts_no_started_response() {
    let site = Site::new("run Drip");
    let mut server = site.rackup(EXTENDED, &["-E", "deployment"]);
    let (address, answered) = (server.address(), AtomicUsize::new(0));
    thread::scope(|scope| {
        for _ in 0..16 {
            scope.spawn(|| request_until_refused(address, &answered));
        }
        eventually("the load is up", || answered.load(SeqCst) >= 32);
        let mut started = Client::connect(address);
        started.send("GET / HTTP/1.1\r\nhost: localhost\r\n\r\n").reader().fill_buf().unwrap();
        server.signal(Signal::TERM);
        assert_eq!(started.reply().unwrap().text(), "0123456789");
    });
    assert!(server.wait().success());
    assert_eq!(server.output().matches("\" 200 10 ").count(), answered.into_inner() + 1);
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
    let certify = || {
        let made = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
        site.write("cert.pem", made.cert.pem());
        site.write("key.pem", made.signing_key.serialize_pem());
        let mut roots = RootCertStore::empty();
        roots.add(made.cert.der().clone()).unwrap();
        #[allow(deprecated, reason = "ring is the provider that the server uses")]
        let builder = ClientConfig::builder();
        Arc::new(builder.with_root_certificates(roots).with_no_client_auth())
    };
    let old = certify();
    let server = site.rackup(STOCK, &["-O", "tls_cert=cert.pem", "-O", "tls_key=key.pem"]);
    let answers = |trust: &Arc<ClientConfig>| {
        let session = ClientConnection::new(trust.clone(), "localhost".try_into().unwrap());
        let socket = Client::connect(server.address()).socket().try_clone().unwrap();
        Client::over(StreamOwned::new(session.unwrap(), socket)).request("GET /", &[], "").is_ok()
    };
    let new = certify();
    assert!(answers(&old) && !answers(&new));
    reload(&server);
    eventually("the new certificate is served", || answers(&new));
}
