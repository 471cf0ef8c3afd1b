use std::net::{SocketAddr, TcpListener};
use std::process::Command;
use std::time::Duration;

use rack_server::Hyper;
use rustls::ClientConfig;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use serde_json::json;

use crate::{
    Process, Server, Site, certify, eventually, get_over_tls, served_certificate, trusting,
};

/// An ACME authority on loopback, which really validates. It resolves every name to 127.0.0.1, and
/// looks for the server at [`http`](Self::http) and [`https`](Self::https).
///
/// ```no_run
/// # use end_to_end::{HELLO, Pebble, Process, Site, connect_over_tls};
/// let (site, pebble) = (Site::new(HELLO), Pebble::start());
/// let mut command = site.command("rackup");
/// let _server = Process::start(command.args(pebble.binds()).args(pebble.options("shop.test")));
/// pebble.wait_for_certificate("shop.test");
/// let mut client = connect_over_tls(pebble.https(), &pebble.client(), "shop.test").unwrap();
/// ```
#[derive(Debug)]
pub struct Pebble {
    process: Option<Server>,
    _dns: Server,
    folder: Site,
    ports: Ports,
    lifetime: Duration,
    /// Trusts the authority's own server.
    api_client: ClientConfig,
    /// One for each start.
    roots: Vec<CertificateDer<'static>>,
}

#[derive(Debug)]
struct Ports {
    api: SocketAddr,
    management: SocketAddr,
    dns: SocketAddr,
    http: SocketAddr,
    https: SocketAddr,
}

impl Pebble {
    /// Starts one whose certificates last 90 days.
    #[track_caller]
    pub fn start() -> Self {
        Self::issuing_for(Duration::from_secs(90 * 24 * 3600))
    }

    /// Starts one whose certificates last this long.
    #[track_caller]
    pub fn issuing_for(lifetime: Duration) -> Self {
        let [api, management, dns, dns_management, http, https] = unused_addresses();
        let mut command = Command::new("pebble-challtestsrv");
        command.args([format!("-dns01={dns}"), format!("-management={dns_management}")]);
        command.args(["-http01=", "-https01=", "-tlsalpn01=", "-defaultIPv6="]);
        let folder = Site::new("");
        let mut pebble = Self {
            process: None,
            _dns: Server::listening(&mut command, dns_management),
            api_client: certify(folder.path()),
            folder,
            ports: Ports { api, management, dns, http, https },
            lifetime,
            roots: Vec::new(),
        };
        pebble.restart();
        pebble
    }

    /// Takes the authority down.
    pub fn stop(&mut self) {
        self.process = None;
    }

    /// Starts it again at the same URL. It has then forgotten every account, and has a new root.
    #[track_caller]
    pub fn restart(&mut self) {
        self.stop();
        let Ports { api, management, dns, http, https } = self.ports;
        let config = json!({ "pebble": {
            "listenAddress": api,
            "managementListenAddress": management,
            "certificate": "cert.pem",
            "privateKey": "key.pem",
            "httpPort": http.port(),
            "tlsPort": https.port(),
            "certificateValidityPeriod": self.lifetime.as_secs(),
        }});
        self.folder.write("pebble.json", config.to_string());
        let mut command = self.folder.command("pebble");
        command.args(["-config=pebble.json", "-strict", &format!("-dnsserver={dns}")]);
        command.env("PEBBLE_VA_NOSLEEP", "1").env("PEBBLE_VA_ALWAYS_VALID", "0");
        // Left to chance, these would make the logs differ from run to run.
        command.env("PEBBLE_AUTHZREUSE", "100").env("PEBBLE_WFE_NONCEREJECT", "0");
        self.process = Some(Server::listening(&mut command, api));
        eventually("pebble has its root", || std::net::TcpStream::connect(management).is_ok());
        let root = get_over_tls(management, &self.api_client, "/roots/0").unwrap();
        self.roots.push(CertificateDer::from_pem_slice(root.as_bytes()).unwrap());
    }

    /// What stands for port 80.
    pub fn http(&self) -> SocketAddr {
        self.ports.http
    }

    /// What stands for port 443.
    pub fn https(&self) -> SocketAddr {
        self.ports.https
    }

    /// The flags with which `rackup` listens on both.
    pub fn binds(&self) -> [String; 2] {
        [format!("--bind=tcp://{}", self.http()), format!("--bind=ssl://{}", self.https())]
    }

    /// The flags that point `rackup` at this authority.
    pub fn authority(&self) -> [String; 2] {
        [format!("-Oacme_directory={}", self.directory()), format!("-Oacme_ca={}", self.ca())]
    }

    /// Those, and the flags that ask for `names` and keep them in the site's folder `acme`.
    pub fn options(&self, names: &str) -> [String; 4] {
        let [directory, ca] = self.authority();
        [directory, ca, format!("-Oacme={names}"), "-Oacme_cache=acme".into()]
    }

    /// Options that point a server at this authority.
    pub fn hyper(&self) -> Hyper {
        Hyper::new().acme_directory(self.directory()).acme_ca(self.ca())
    }

    /// A client that trusts what the authority has issued, before a restart too.
    pub fn client(&self) -> ClientConfig {
        trusting(self.roots.clone())
    }

    /// Waits until the server at [`https`](Self::https) has a valid certificate for `name`.
    #[track_caller]
    pub fn wait_for_certificate(&self, name: &str) -> CertificateDer<'static> {
        eventually("the server listens", || std::net::TcpStream::connect(self.https()).is_ok());
        let mut served = None;
        eventually(&format!("{name} has a certificate"), || {
            served = served_certificate(self.https(), &self.client(), name).ok();
            served.is_some()
        });
        served.unwrap()
    }

    /// Its log since the last start.
    pub fn output(&self) -> String {
        self.process.as_deref().map(Process::output).unwrap_or_default()
    }

    /// How many orders it has taken since the last start.
    pub fn orders(&self) -> usize {
        self.output().matches("Added order").count()
    }

    fn directory(&self) -> String {
        format!("https://localhost:{}/dir", self.ports.api.port())
    }

    fn ca(&self) -> String {
        self.folder.path().join("cert.pem").display().to_string()
    }
}

/// Free addresses below the range from which the kernel picks ports. They stay unbound for seconds,
/// in which other tests would be given one from that range.
fn unused_addresses<const COUNT: usize>() -> [SocketAddr; COUNT] {
    let bind = || TcpListener::bind(("127.0.0.1", fastrand::u16(10_000..32_000)));
    let held = [(); COUNT].map(|()| (0..100).find_map(|_| bind().ok()).expect("a free port"));
    held.map(|listener| listener.local_addr().unwrap())
}
