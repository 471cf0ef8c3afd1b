//! One server on several addresses.

use std::fs;
use std::net::{Ipv6Addr, SocketAddr, TcpListener};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;

use end_to_end::{
    Client, RUNTIME, Running, certify, eventually, fastcgi, fetch, free_address, get, get_over_tls,
};
use rack::{Builder, app_fn};
use rack_contrib::Ssl;
use rack_server::{FastCgi, Hyper, Server};

fn secure(folder: &Path) -> Hyper {
    Hyper::new().workers(1).tls(folder.join("cert.pem"), folder.join("key.pem"))
}

fn address(server: &Server, index: usize) -> SocketAddr {
    server.urls().nth(index).unwrap().split_once("://").unwrap().1.parse().unwrap()
}

fn failure(address: &str, options: Hyper) -> String {
    format!("{:#}", Running::at(address, options).err().unwrap())
}

#[test]
fn each_address_has_its_own_scheme_and_port() {
    let folder = tempfile::tempdir().unwrap();
    let (config, path) = (certify(folder.path()), folder.path().join("app.sock"));
    let options =
        secure(folder.path()).bind("ssl://127.0.0.1:0").bind(&format!("unix://{}", path.display()));
    let app = app_fn(async |env| format!("{} {}", env.url_scheme(), env.server_port()));
    let server =
        RUNTIME.block_on(options.bind("tcp://127.0.0.1:0").start("tcp://127.0.0.1:0", app));
    let server = server.unwrap();
    let schemes: Vec<_> = server.urls().map(|url| url.split(':').next().unwrap()).collect();
    assert_eq!(schemes, ["http", "https", "unix", "http"]);

    for plain in [address(&server, 0), address(&server, 3)] {
        let reply = Client::connect(plain).send("GET / HTTP/1.0\r\n\r\n").reply().unwrap();
        assert_eq!(reply.text(), format!("http {}", plain.port()));
    }
    assert_eq!(get_over_tls(address(&server, 1), &config, "/").unwrap(), "https 443");
    let mut local = Client::over(UnixStream::connect(&path).unwrap());
    assert_eq!(local.request("GET /", &[], "").unwrap().text(), "http 80");
    RUNTIME.block_on(server.stop());
    assert!(!path.exists());
}

#[test]
fn the_addresses_share_the_workers_the_limit_and_the_stop() {
    let options = Hyper::new().workers(1).max_connections(2).bind("tcp://127.0.0.1:0");
    let running = Running::start(options);
    let [mut first, mut second] =
        [0, 1].map(|index| Client::connect(address(&running.server, index)));
    let threads = [&mut first, &mut second].map(|it| it.request("GET /thread", &[], "").unwrap());
    assert_eq!(threads[0].text(), threads[1].text());
    for index in [0, 1] {
        assert_eq!(get(address(&running.server, index), "/").status, 503);
    }
    drop(first);
    eventually("there is room", || get(address(&running.server, 1), "/").status == 200);

    second.send("GET /wait HTTP/1.1\r\nhost: a\r\n\r\n");
    running.app.wait_until_started("/wait");
    running.server.shutdown().request();
    let other = address(&running.server, 0);
    eventually("the sockets close", || TcpListener::bind(other).is_ok());
    running.app.release();
    assert_eq!(second.reply().unwrap().header("connection"), Some("close"));
    drop(second);
    running.wait();
}

#[test]
fn a_unix_socket_gets_its_mode_and_replaces_a_stale_one() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("app.sock");
    for mode in [0o600, 0o666] {
        drop(UnixListener::bind(&path).unwrap());
        let url = format!("unix://{}?mode={mode:o}", path.display());
        let running = Running::at(&url, Hyper::new().workers(1)).unwrap();
        assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, mode);
        assert!(failure(&url, Hyper::new()).contains("in use"));
        running.server.shutdown().request();
        running.wait();
    }
}

#[test]
fn a_start_that_fails_leaves_no_socket() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("app.sock");
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let busy = taken.local_addr().unwrap();
    let options = Hyper::new().bind(&format!("tcp://{busy}"));
    let message = failure(&format!("unix://{}", path.display()), options);
    assert!(message.contains(&format!("cannot listen on {busy}")), "{message}");
    assert!(!path.exists());
}

#[test]
fn ipv4_and_ipv6_may_share_a_port() {
    let port = free_address().port();
    let options = Hyper::new().workers(1).bind(&format!("tcp://[::1]:{port}"));
    let started = Running::at(&format!("tcp://127.0.0.1:{port}"), options);
    match TcpListener::bind((Ipv6Addr::LOCALHOST, 0)) {
        Ok(_) => assert_eq!(get(address(&started.unwrap().server, 1), "/six").text(), "/six"),
        Err(_) => assert!(format!("{:#}", started.unwrap_err()).contains("[::1]")),
    }
}

#[test]
fn a_url_of_another_form_is_refused() {
    let urls = "9292 localhost:80 http://a:80 tcp://a tcp://:80 tcp://a:65536 tcp://a:+1 tcp://::1:80 \
                tcp://[::1:80 tcp://a:80/b tcp://a:80?b ssl://a:443?key=b unix:// unix://a?mode=8 \
                unix://a?mode=1777 unix://a?umask=0";
    for url in urls.split(' ') {
        let message = Hyper::new().try_bind(url).unwrap_err().to_string();
        assert!(message.contains("tcp://HOST:PORT") && message.contains(url), "{message}");
    }
    let pieces = ["tcp", "ssl", "unix", "://", ":", "[", "]", "?", "mode=", "/", "7", "é", "\0"];
    let mut random = fastrand::Rng::with_seed(14);
    for _ in 0..5000 {
        let url: String = (0..random.usize(..8)).map(|_| random.choice(pieces).unwrap()).collect();
        assert!(Hyper::new().try_bind(&url).is_err() || url.contains("://"), "{url}");
    }
}

#[test]
fn fastcgi_binds_too_but_not_with_tls() {
    let start = |url| {
        let options = FastCgi::new().workers(1).bind(url);
        RUNTIME.block_on(options.start("127.0.0.1:0", app_fn(async |_| "hello")))
    };
    let server = start("tcp://127.0.0.1:0").unwrap();
    for index in [0, 1] {
        assert!(fastcgi::fetch(address(&server, index), "/").ends_with("hello"));
    }
    assert!(start("ssl://127.0.0.1:0").unwrap_err().to_string().contains("no TLS"));
}

#[test]
fn ssl_redirects_to_the_https_port_unless_the_ports_are_mapped() {
    let folder = tempfile::tempdir().unwrap();
    let config = certify(folder.path());
    let start = |ssl: Ssl| {
        let app = Builder::new().with(ssl).run(app_fn(async |_| "hello"));
        let options = secure(folder.path()).bind("ssl://127.0.0.1:0");
        RUNTIME.block_on(options.start("tcp://127.0.0.1:0", app)).unwrap()
    };
    let location = |server: &Server, host: &str| {
        let reply = fetch(server.addr(), "GET /a?b", &[("host", host)], "");
        reply.header("location").unwrap().to_owned()
    };
    let server = start(Ssl::new());
    let [http, https] = [0, 1].map(|index| address(&server, index).port());
    for host in ["shop.test", "[::1]"] {
        let direct = location(&server, &format!("{host}:{http}"));
        assert_eq!(direct, format!("https://{host}:{https}/a?b"));
    }
    assert_eq!(location(&server, "shop.test"), "https://shop.test/a?b");
    assert_eq!(get_over_tls(address(&server, 1), &config, "/").unwrap(), "hello");

    let server = start(Ssl::new().host("other.test".parse().unwrap()));
    assert_eq!(location(&server, &server.addr().to_string()), "https://other.test/a?b");
}
