//! Several certificates, chosen by SNI.

use std::fs;
use std::net::SocketAddr;

use end_to_end::{HELLO, Running, Signal, Site, eventually, served_certificate, trusting};
use rack::Handler;
use rack::handler::Launch;
use rack_server::Hyper;
use rcgen::{CertificateParams, DnType, KeyPair, date_time_ymd};
use rustls::pki_types::CertificateDer;
use rustls::{CertificateError, Error};

use crate::STOCK;

struct Made {
    der: CertificateDer<'static>,
    chain: String,
    key: String,
}

impl Made {
    fn new(names: &[&str]) -> Self {
        Self::for_years(names, 2000, 3000)
    }

    fn for_years(names: &[&str], first: i32, last: i32) -> Self {
        let names: Vec<_> = names.iter().map(|name| name.to_string()).collect();
        let mut params = CertificateParams::new(names).unwrap();
        params.distinguished_name.push(DnType::CommonName, fastrand::u64(..).to_string());
        params.not_before = date_time_ymd(first, 1, 1);
        params.not_after = date_time_ymd(last, 12, 31);
        let key = KeyPair::generate().unwrap();
        let certificate = params.self_signed(&key).unwrap();
        Self { der: certificate.der().clone(), chain: certificate.pem(), key: key.serialize_pem() }
    }

    /// Saves it as one file if `name` ends in `.pem`, and else as a folder.
    fn save(self, site: &Site, name: &str) -> Self {
        if name.ends_with(".pem") {
            site.write(name, format!("{}{}", self.chain, self.key));
        } else {
            site.write(&format!("{name}/fullchain.pem"), &self.chain);
            site.write(&format!("{name}/privkey.pem"), &self.key);
        }
        self
    }

    /// Whether this is what a client gets for `name`, even if that is not among its names.
    fn is_served(&self, address: SocketAddr, name: &str) -> bool {
        match served_certificate(address, &trusting([self.der.clone()]), name) {
            Ok(served) => served == self.der,
            // A client looks at the names only of a certificate that it trusts.
            Err(error) => matches!(
                error.get_ref().and_then(|error| error.downcast_ref()),
                Some(Error::InvalidCertificate(CertificateError::NotValidForNameContext { .. }))
            ),
        }
    }
}

fn options(site: &Site) -> Hyper {
    Hyper::new().workers(1).tls_dir(site.path().join("certs"))
}

#[test]
fn a_name_goes_before_a_wildcard_and_that_before_the_first_certificate() {
    let site = Site::new("");
    let first = Made::new(&["first.test", "Second.test"]).save(&site, "certs/a");
    let wildcard = Made::new(&["*.shop.test"]).save(&site, "certs/b.pem");
    let exact = Made::new(&["www.shop.test"]).save(&site, "certs/c");
    let nameless = Made::new(&[]).save(&site, "certs/old.test.pem");
    for ignored in ["certs/README", "certs/.hidden.pem", "certs/notes/a.txt"] {
        site.write(ignored, "no certificate");
    }
    let running = Running::start(options(&site));
    for (name, made) in [
        ("www.shop.test", &exact),
        ("WWW.Shop.test.", &exact),
        ("api.shop.test", &wildcard),
        ("second.test", &first),
        ("old.test", &nameless),
        ("shop.test", &first),
        ("a.b.shop.test", &first),
        ("127.0.0.1", &first),
    ] {
        assert!(made.is_served(running.address(), name), "{name}");
    }
    assert!(!exact.is_served(running.address(), "api.shop.test"));
}

#[test]
fn tls_cert_is_for_its_own_names_and_for_unknown_ones() {
    let site = Site::new("");
    let main = Made::new(&["www.shop.test"]).save(&site, "main.pem");
    let wildcard = Made::new(&["*.shop.test"]).save(&site, "certs/a.pem");
    let path = site.path().join("main.pem");
    let running = Running::start(options(&site).tls(&path, &path));
    for (name, made) in [("www.shop.test", &main), ("api.shop.test", &wildcard), ("a.test", &main)]
    {
        assert!(made.is_served(running.address(), name), "{name}");
    }
}

#[test]
fn of_several_for_one_name_the_valid_one_that_lasts_longest_is_served() {
    let site = Site::new("");
    Made::for_years(&["a.test", "old.b.test"], 1950, 1999).save(&site, "certs/1.pem");
    Made::for_years(&["a.test"], 1969, 2049).save(&site, "certs/2.pem");
    let longest = Made::for_years(&["a.test", "*.b.test"], 2000, 2900).save(&site, "certs/3.pem");
    Made::for_years(&["a.test"], 2800, 9999).save(&site, "certs/4.pem");
    let running = Running::start(options(&site));
    assert!(longest.is_served(running.address(), "a.test"));
    assert!(longest.is_served(running.address(), "old.b.test"));
}

#[test]
fn sighup_adds_renews_and_removes_and_a_broken_file_keeps_its_old_certificate() {
    let site = Site::new(HELLO);
    let [a, _, c] = ["a", "b", "c"]
        .map(|name| Made::new(&[&format!("{name}.test")]).save(&site, &format!("certs/{name}")));
    let server = site.rackup(STOCK, &["-O", "tls_dir=certs"]);
    assert!(c.is_served(server.address(), "c.test"));

    site.write("certs/a/privkey.pem", "broken");
    let renewed = Made::new(&["b.test"]).save(&site, "certs/b");
    fs::remove_dir_all(site.path().join("certs/c")).unwrap();
    let added = Made::new(&["d.test"]).save(&site, "certs/d.pem");
    site.write("certs/e.pem", "broken");
    server.signal(Signal::HUP);
    server.wait_for("added no certificate: cannot read a certificate from certs/e.pem");
    server.wait_for("kept the old certificate: cannot read a private key from certs/a/privkey.pem");
    let assert_served = || {
        for (name, made) in
            [("a.test", &a), ("b.test", &renewed), ("c.test", &a), ("d.test", &added)]
        {
            assert!(made.is_served(server.address(), name), "{name}");
        }
    };
    assert_served();

    fs::remove_dir_all(site.path().join("certs")).unwrap();
    server.signal(Signal::HUP);
    server.wait_for("cannot read the tls_dir certs");
    assert_served();
    fs::create_dir(site.path().join("certs")).unwrap();
    server.signal(Signal::HUP);
    server.wait_for("certs holds no certificate");
    assert_served();
}

#[test]
fn a_server_that_code_started_reloads_on_request() {
    let site = Site::new("");
    Made::new(&["a.test"]).save(&site, "certs/a");
    let running = Running::start(options(&site));
    let renewed = Made::new(&["a.test"]).save(&site, "certs/a");
    running.server.request_reload();
    eventually("the new one is served", || renewed.is_served(running.address(), "a.test"));
}

#[test]
fn a_start_and_the_check_refuse_a_folder_with_a_mistake() {
    let site = Site::new(HELLO);
    let made = Made::new(&["a.test"]).save(&site, "live/a.test");
    site.write("empty/README", "");
    site.write("half/a/fullchain.pem", &made.chain);
    Made::new(&["b.test"]).save(&site, "mixed/b");
    site.write("mixed/b/privkey.pem", &made.key);
    for (folder, words) in [
        ("absent", "cannot read the tls_dir absent"),
        ("empty", "holds no certificate"),
        ("half", "half/a/privkey.pem"),
        ("mixed", "does not match"),
        ("live/a.test", "tls_dir takes NAME/fullchain.pem"),
    ] {
        for mode in ["--check", "--quiet"] {
            let (code, output) = site.run(STOCK, &[mode, "-p0", &format!("-Otls_dir={folder}")]);
            assert!(code == 1 && output.contains(words), "{folder} {mode}: {output}");
        }
    }
}

#[test]
fn damage_to_the_names_or_dates_is_no_panic() {
    let site = Site::new("");
    let made = Made::new(&["a.test", "*.b.test"]).save(&site, "certs/a");
    let mut random = fastrand::Rng::with_seed(14);
    let mut read = 0;
    for _ in 0..500 {
        let mut der = made.der.to_vec();
        let at = random.usize(..der.len());
        der[at] = if random.bool() { random.u8(..) } else { random.u8(b'0'..=b'9') };
        site.write("certs/a/fullchain.pem", der);
        read += usize::from(options(&site).check_launch(&Launch::new("localhost", 0)).is_ok());
    }
    assert!((100..500).contains(&read), "{read}");
}
