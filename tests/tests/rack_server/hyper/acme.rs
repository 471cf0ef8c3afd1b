//! Automatic certificates. Every server here is given an authority on loopback.

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use end_to_end::{
    HELLO, Pebble, Process, Running, Signal, Site, certify, connect_over_tls, eventually, fetch,
    free_address, get, get_over_tls, outcome, serve_with, served_certificate, trusting,
};
use rack::{App, app_fn};
use rack_server::Hyper;
use rcgen::{CertificateParams, KeyPair, PKCS_ECDSA_P256_SHA256};
use rustls::pki_types::CertificateDer;
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::STOCK;

fn redirecting() -> Site {
    Site::new(&format!("use Rack::SSL\n{HELLO}"))
}

fn start(site: &Site, pebble: &Pebble, names: &str, flags: &[&str]) -> Process {
    let mut command = site.command(STOCK);
    let server =
        Process::start(command.args(pebble.binds()).args(pebble.options(names)).args(flags));
    server.wait_for("Serving");
    server
}

/// The folder of the only authority that the site has used.
fn store(site: &Site) -> PathBuf {
    fs::read_dir(site.path().join("acme/v1")).unwrap().next().unwrap().unwrap().path()
}

fn mode(path: &Path) -> u32 {
    fs::metadata(path).unwrap().permissions().mode() & 0o777
}

#[test]
#[ignore = "needs pebble"]
fn certificates_are_obtained_kept_private_and_reused_after_a_restart() {
    let (site, pebble) = (redirecting(), Pebble::start());
    let server = start(&site, &pebble, "a.test,B.test.,a.test", &["-Oacme_email=ops@a.test"]);
    let issued = ["a.test", "b.test"].map(|name| pebble.wait_for_certificate(name));
    server.wait_for("Obtained a certificate for b.test, valid until");
    let mut client = connect_over_tls(pebble.https(), &pebble.client(), "b.test").unwrap();
    assert_eq!(client.request("GET /", &[], "").unwrap().text(), "hello");
    assert_eq!(get(pebble.http(), "/.well-known/acme-challenge/other").status, 301);
    assert!(served_certificate(pebble.https(), &pebble.client(), "unlisted.test").is_err());
    assert!(!server.output().contains("warning"), "{}", server.output());

    let folder = store(&site);
    assert_eq!(fs::read_dir(folder.join("certificates")).unwrap().count(), 2);
    for file in ["account.der", "certificates/a.test.pem", "certificates/b.test.pem"] {
        assert_eq!(mode(&folder.join(file)), 0o600, "{file}");
    }
    let pem = fs::read_to_string(folder.join("certificates/a.test.pem")).unwrap();
    assert_eq!(KeyPair::from_pem(&pem).unwrap().algorithm(), &PKCS_ECDSA_P256_SHA256);
    assert_eq!([&folder, &site.path().join("acme")].map(|folder| mode(folder)), [0o700; 2]);

    // Names are attended to in order, so the new one comes after any needless order for the others.
    drop(server);
    let _server = start(&site, &pebble, "a.test,b.test,c.test", &[]);
    let served = |name| served_certificate(pebble.https(), &pebble.client(), name).unwrap();
    assert_eq!(["a.test", "b.test"].map(served), issued);
    pebble.wait_for_certificate("c.test");
    assert_eq!(pebble.orders(), 3);
    assert!(
        pebble.output().contains("now 1 accounts") && !pebble.output().contains("now 2 accounts")
    );
}

#[test]
#[ignore = "needs pebble"]
fn a_certificate_is_renewed_before_it_expires_with_no_restart() {
    let (site, pebble) = (redirecting(), Pebble::issuing_for(Duration::from_secs(13)));
    let server = start(&site, &pebble, "a.test", &[]);
    let first = pebble.wait_for_certificate("a.test");
    let stored = || fs::read(store(&site).join("certificates/a.test.pem")).unwrap();
    let first_file = stored();
    let mut kept = connect_over_tls(pebble.https(), &pebble.client(), "a.test").unwrap();
    eventually("it is renewed, with no lapse", || {
        served_certificate(pebble.https(), &pebble.client(), "a.test").unwrap() != first
    });
    server.wait_for("Renewed the certificate for a.test");
    assert_ne!(stored(), first_file);
    assert_eq!(pebble.orders(), 2);
    assert_eq!(kept.request("GET /", &[], "").unwrap().text(), "hello");
}

#[test]
#[ignore = "needs pebble"]
fn the_old_certificate_serves_while_the_authority_is_down() {
    let (site, mut pebble) = (redirecting(), Pebble::issuing_for(Duration::from_secs(17)));
    let server = start(&site, &pebble, "a.test", &[]);
    let first = pebble.wait_for_certificate("a.test");
    pebble.stop();
    server.wait_for("warning: cannot renew the certificate for a.test");
    assert!(server.output().contains("the old certificate goes on serving"));
    assert_eq!(served_certificate(pebble.https(), &pebble.client(), "a.test").unwrap(), first);

    drop(server);
    let server = start(&site, &pebble, "a.test", &[]);
    assert_eq!(served_certificate(pebble.https(), &pebble.client(), "a.test").unwrap(), first);
    pebble.restart();
    server.wait_for("Renewed the certificate for a.test");
    assert_ne!(pebble.wait_for_certificate("a.test"), first);
}

#[test]
#[ignore = "needs pebble"]
fn the_http_challenge_passes_a_redirect_when_port_443_is_out_of_reach() {
    let (site, pebble) = (redirecting(), Pebble::start());
    let elsewhere = free_address();
    let mut command = site.command(STOCK);
    command.args([&pebble.binds()[0], &format!("--bind=ssl://{elsewhere}")]);
    let server = Process::start(command.args(pebble.options("a.test")));
    server.wait_for("Obtained a certificate for a.test");
    assert!(server.output().contains("tls-alpn-01"), "{}", server.output());
    assert!(served_certificate(elsewhere, &pebble.client(), "a.test").is_ok());
    assert_eq!(fetch(pebble.http(), "GET /", &[("host", "a.test")], "").status, 301);
}

#[test]
#[ignore = "needs pebble"]
fn a_failed_validation_is_retried_slowly_or_on_sighup() {
    let (site, pebble) = (redirecting(), Pebble::start());
    let server = site.rackup(STOCK, &pebble.options("a.test").each_ref().map(String::as_str));
    server.wait_for("the next attempt is in 60 s");
    assert_eq!(pebble.orders(), 2);
    server.signal(Signal::HUP);
    server.wait_for("the next attempt is in 300 s");
    assert_eq!(pebble.orders(), 3);
}

#[test]
#[ignore = "needs pebble"]
fn each_authority_has_its_own_certificates_and_a_damaged_one_is_replaced() {
    let (site, staging, production) = (redirecting(), Pebble::start(), Pebble::start());
    let server = start(&site, &staging, "a.test", &[]);
    let from_staging = staging.wait_for_certificate("a.test");
    let file = store(&site).join("certificates/a.test.pem");
    drop(server);

    let server = start(&site, &production, "a.test", &[]);
    assert!(served_certificate(production.https(), &staging.client(), "a.test").is_err());
    production.wait_for_certificate("a.test");
    drop(server);

    fs::write(&file, "damaged").unwrap();
    let server = start(&site, &staging, "a.test", &[]);
    assert_ne!(staging.wait_for_certificate("a.test"), from_staging);
    server.wait_for("warning: a.test needs a new certificate");
}

#[test]
#[ignore = "needs pebble and faketime"]
fn a_clock_that_is_set_back_does_not_put_off_the_next_attempt() {
    let (site, mut pebble) = (redirecting(), Pebble::start());
    pebble.stop();
    let (_, library) =
        outcome(site.command("faketime").args(["-m", "-f", "+0", "printenv", "LD_PRELOAD"]));
    let clock = site.write("clock", "+400d");
    let mut command = site.command(STOCK);
    command.env("LD_PRELOAD", library.trim()).env("FAKETIME_TIMESTAMP_FILE", &clock);
    command.env("FAKETIME_NO_CACHE", "1").env("FAKETIME_DONT_FAKE_MONOTONIC", "1");
    let server = Process::start(command.args(pebble.binds()).args(pebble.options("a.test")));
    server.wait_for("the next attempt is in 1 s");
    let date = get(pebble.http(), "/").header("date").map(|date| date[12..16].to_owned());
    let (_, year) = outcome(site.command("date").args(["-u", "+%Y"]));
    assert!(date.unwrap().as_str() > year.trim(), "the clock is not ahead");

    fs::rename(site.write("clock.new", "+0"), &clock).unwrap();
    pebble.restart();
    pebble.wait_for_certificate("a.test");
}

/// A certificate for `name` that lasts for centuries, and its file.
fn self_signed(name: &str) -> (CertificateDer<'static>, String) {
    let key = KeyPair::generate().unwrap();
    let made = CertificateParams::new([name.to_owned()]).unwrap().self_signed(&key).unwrap();
    (made.der().clone(), key.serialize_pem() + &made.pem())
}

#[test]
#[ignore = "needs pebble"]
fn from_rust_it_combines_with_files_and_goes_before_a_placeholder() {
    let (site, mut pebble) = (Site::new(""), Pebble::start());
    pebble.stop();
    let main = certify(site.path());
    let [placeholder, other] = ["a.test", "b.test"].map(|name| {
        let (certificate, pem) = self_signed(name);
        site.write(&format!("certs/{name}.pem"), pem);
        trusting([certificate])
    });
    let options = (pebble.hyper().workers(1).acme(["a.test"]).acme_cache(site.path().join("acme")))
        .tls(site.path().join("cert.pem"), site.path().join("key.pem"))
        .tls_dir(site.path().join("certs"));
    let running = Running::at(&pebble.https().to_string(), options).unwrap();
    eventually("it warns", || running.errors().contains("cannot obtain a certificate for a.test"));
    assert!(served_certificate(pebble.https(), &placeholder, "a.test").is_ok());

    pebble.restart();
    let issued = pebble.wait_for_certificate("a.test");
    let (added, pem) = self_signed("c.test");
    site.write("certs/c.pem", pem);
    running.server.request_reload();
    let added = trusting([added]);
    eventually("it reloads", || served_certificate(pebble.https(), &added, "c.test").is_ok());
    assert_eq!(served_certificate(pebble.https(), &pebble.client(), "a.test").unwrap(), issued);
    assert!(served_certificate(pebble.https(), &other, "b.test").is_ok());
    assert!(get_over_tls(pebble.https(), &main, "/").is_ok());
    assert_eq!(pebble.orders(), 1);
}

#[test]
#[ignore = "needs pebble"]
fn a_certificate_that_cannot_be_saved_serves_and_is_saved_later() {
    let (site, mut pebble) = (redirecting(), Pebble::start());
    pebble.stop();
    let server = start(&site, &pebble, "a.test", &[]);
    let obstacle = store(&site).join("certificates");
    fs::write(&obstacle, "").unwrap();
    pebble.restart();
    pebble.wait_for_certificate("a.test");
    server.wait_for("a restart would lose a certificate");
    fs::remove_file(&obstacle).unwrap();
    server.signal(Signal::HUP);
    eventually("it is saved", || obstacle.join("a.test.pem").exists());
    assert_eq!(pebble.orders(), 1);
}

#[test]
#[ignore = "needs pebble"]
fn a_cache_that_a_release_links_to_outlives_the_release() {
    let (release, shared, mut pebble) = (redirecting(), Site::new(""), Pebble::start());
    pebble.stop();
    symlink(shared.path(), release.path().join("shared")).unwrap();
    let _server = start(&release, &pebble, "a.test", &["-Oacme_cache=shared/acme"]);
    fs::remove_file(release.path().join("shared")).unwrap();
    pebble.restart();
    pebble.wait_for_certificate("a.test");
    assert!(store(&shared).join("certificates/a.test.pem").exists());
}

#[test]
#[ignore = "needs pebble and setpriv"]
fn a_read_only_cache_will_do_if_it_has_every_name() {
    let (site, pebble) = (redirecting(), Pebble::start());
    let server = start(&site, &pebble, "a.test", &[]);
    let issued = pebble.wait_for_certificate("a.test");
    drop(server);
    let folder = store(&site).join("certificates");
    fs::set_permissions(&folder, fs::Permissions::from_mode(0o500)).unwrap();
    let command = |names| {
        let mut command = site.command("setpriv");
        // Root would write there all the same.
        command
            .args(rustix::process::geteuid().is_root().then_some("--bounding-set=-dac_override"));
        command.arg(STOCK).args(pebble.binds()).args(pebble.options(names));
        command
    };
    let (code, output) = outcome(&mut command("a.test,b.test"));
    assert!(code == 1 && output.contains("error: cannot write to the acme_cache"), "{output}");
    let server = Process::start(&mut command("a.test"));
    server.wait_for("its certificates serve, but no new one can be kept");
    assert_eq!(pebble.wait_for_certificate("a.test"), issued);
    fs::set_permissions(&folder, fs::Permissions::from_mode(0o700)).unwrap();
}

/// Starts a server whose authority is `app`, and gives the authority too.
fn with_authority(site: &Site, app: impl App) -> (Running, rack_server::Server) {
    certify(site.path());
    let path = |name| site.path().join(name);
    let authority = serve_with(Hyper::new().workers(1).tls(path("cert.pem"), path("key.pem")), app);
    let directory = format!("https://localhost:{}/dir", authority.addr().port());
    let options = Hyper::new().workers(1).acme_directory(directory).acme_ca(path("cert.pem"));
    (Running::start(options.acme(["a.test"]).acme_cache(path("acme"))), authority)
}

#[test]
fn the_waits_grow_and_follow_retry_after() {
    let asked = Arc::new(Mutex::new(Vec::new()));
    let times = asked.clone();
    let app = app_fn(async move |_| {
        let mut times = times.lock().unwrap();
        times.push(Instant::now());
        (503, [("retry-after", if times.len() < 3 { "0" } else { "7200" })], "down")
    });
    let site = Site::new("");
    let (running, _authority) = with_authority(&site, app);
    eventually("it waits as asked", || running.errors().contains("in 7200 s"));
    let errors = running.errors();
    let waits: Vec<_> = errors.lines().map(|line| line.rsplit_once(" in ").unwrap().1).collect();
    assert_eq!(waits, ["1 s", "2 s", "7200 s"]);
    assert!(errors.contains("it answered 503"), "{errors}");
    let asked = asked.lock().unwrap();
    assert!(asked.len() == 3 && asked[2] - asked[0] >= Duration::from_secs(3));
}

#[test]
fn a_certificate_that_another_server_stores_ends_the_wait() {
    let site = Site::new("");
    let busy = app_fn(async |_| (503, [("retry-after", "7200")], "down"));
    let (running, _authority) = with_authority(&site, busy);
    eventually("it waits", || running.errors().contains("in 7200 s"));
    let (certificate, pem) = self_signed("a.test");
    fs::create_dir(store(&site).join("certificates")).unwrap();
    fs::write(store(&site).join("certificates/a.test.pem"), pem).unwrap();
    let client = trusting([certificate]);
    eventually("it serves", || served_certificate(running.address(), &client, "a.test").is_ok());
    assert_eq!(running.errors().lines().count(), 1);
}

#[test]
fn an_order_whose_certificate_is_out_of_reach_is_repeated_slowly() {
    static IS_FINAL: AtomicBool = AtomicBool::new(false);
    let app = app_fn(async |env| {
        let base = format!("https://localhost:{}", env.port());
        let url = |path| format!("{base}/{path}");
        let order = |status| {
            json!({ "status": status, "authorizations": [], "finalize": url("finalize"),
                    "certificate": url("certificate") })
        };
        let (status, location, body) = match env.path() {
            "/dir" => {
                let urls = json!({ "newNonce": url("nonce"), "newAccount": url("account"),
                                   "newOrder": url("order") });
                (200, url("dir"), urls)
            }
            "/finalize" => {
                IS_FINAL.store(true, SeqCst);
                (200, url("order"), order("valid"))
            }
            "/certificate" => {
                IS_FINAL.store(false, SeqCst);
                (502, url("order"), json!({}))
            }
            _ => (200, url("order"), order(if IS_FINAL.load(SeqCst) { "valid" } else { "ready" })),
        };
        (status, [("location", location), ("replay-nonce", "a".into())], body.to_string())
    });
    let site = Site::new("");
    let (running, _authority) = with_authority(&site, app);
    eventually("it fails twice", || running.errors().lines().count() > 1);
    let errors = running.errors();
    assert!(errors.ends_with("502 Bad Gateway; the next attempt is in 60 s\n"), "{errors}");
    assert_eq!(errors.matches("/certificate: it answered").count(), 2, "{errors}");
}

#[test]
fn nonsense_from_the_authority_is_a_failure_like_any_other() {
    let directory = |url| format!(r#"{{"newNonce":"{url}","newAccount":"a","newOrder":"b"}}"#);
    for (body, words) in [
        ("<html>".to_owned(), "JSON"),
        (" ".repeat(2 << 20), "limit"),
        (directory("http://localhost:1/"), "no https:// URL"),
        (directory("no URL"), "malformed"),
    ] {
        let site = Site::new("");
        let (running, _authority) = with_authority(&site, app_fn(async move |_| body.clone()));
        eventually(words, || running.errors().contains(words));
        running.server.shutdown().request();
        running.wait();
    }
}

#[test]
fn a_cache_of_version_1_is_read() {
    let site = Site::new("");
    certify(site.path());
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let directory = format!("https://{}/dir", silent.local_addr().unwrap());
    let hash: String =
        Sha256::digest(&directory)[..8].iter().map(|it| format!("{it:02x}")).collect();
    let (certificate, pem) = self_signed("a.test");
    site.write(&format!("acme/v1/127.0.0.1-{hash}/certificates/a.test.pem"), pem);
    let account = KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256).unwrap().serialize_der();
    let account_file = site.write(&format!("acme/v1/127.0.0.1-{hash}/account.der"), &account);

    let options = Hyper::new().acme_directory(directory).acme_ca(site.path().join("cert.pem"));
    let options =
        options.workers(1).acme(["a.test", "b.test"]).acme_cache(site.path().join("acme"));
    let running = Running::start(options.clone());
    let mut client = trusting([certificate]);
    assert!(served_certificate(running.address(), &client, "a.test").is_ok());
    client.alpn_protocols = vec![b"acme-tls/1".into()];
    assert!(served_certificate(running.address(), &client, "a.test").is_err());
    assert_eq!(fs::read(&account_file).unwrap(), account);

    // An authority that never answers holds up no stop.
    let _asked = silent.accept().unwrap();
    running.server.shutdown().request();
    running.wait();

    fs::write(&account_file, "damaged").unwrap();
    let message = format!("{:#}", Running::at("127.0.0.1:0", options).unwrap_err());
    assert!(message.contains("account.der: it is damaged"), "{message}");
}

#[test]
fn the_check_finds_mistakes_and_neither_writes_nor_contacts_the_authority() {
    let site = Site::new(HELLO);
    certify(site.path());
    let authority = TcpListener::bind("127.0.0.1:0").unwrap();
    let directory = format!("-Oacme_directory=https://{}/dir", authority.local_addr().unwrap());
    let run = |flags: &str| {
        let mut command = site.command(STOCK);
        command.args(["-p0", &directory, "-Oacme_ca=cert.pem"]).args(flags.split(' '));
        command.env_remove("STATE_DIRECTORY").env_remove("XDG_STATE_HOME");
        outcome(command.env("HOME", if flags.contains("-q") { Path::new("") } else { site.path() }))
    };
    assert_eq!(run("--check -Oacme=a.test"), (0, "config.ru: ok\n".into()));
    for (flags, words) in [
        ("-Oacme=*.a.test", "a wildcard needs a DNS challenge"),
        ("-Oacme=127.0.0.1", "not IP addresses"),
        ("-Oacme=bücher.test", "xn--"),
        ("-Oacme=a.test,../b", "expected a host name"),
        ("-Oacme=", "expected a host name"),
        ("-Oacme_email=a@b.test", "need acme"),
        ("-Oacme=a.test -Oacme_email=nobody", "acme_email must be"),
        ("-Oacme=a.test -Oacme_directory=http://127.0.0.1:1/", "must be an https:// URL"),
        ("-Oacme=a.test -Oacme_directory=https://a:secret@127.0.0.1:1/", "a user or a password"),
        ("-Oacme=a.test -Oacme_ca=key.pem", "acme_ca key.pem: it holds no certificate"),
        ("-Oacme=a.test -Oacme_cache=config.ru/acme", "cannot write to the acme_cache"),
        ("-Oacme=a.test -q", "set acme_cache"),
        ("-Oacme=a.test --bind=tcp://127.0.0.1:0", "no ssl:// bind"),
    ] {
        for mode in ["--check", "-Enone"] {
            let (code, output) = run(&format!("{mode} {flags}"));
            assert!(code == 1 && output.contains(words), "{flags} {mode}: {output}");
            assert!(!output.contains("secret"), "{output}");
        }
    }
    assert_eq!(fs::read_dir(site.path()).unwrap().count(), 3);
    authority.set_nonblocking(true).unwrap();
    assert!(authority.accept().is_err());
}
