//! The systemd units of the deployment page, with their sockets passed as systemd passes them.

use std::os::unix::net::{UnixDatagram, UnixStream};

use end_to_end::{
    Client, HELLO, PATIENCE, Pebble, Process, Signal, Site, connect_over_tls, fetch, outcome,
};

use crate::pages::snippets;

const STOCK: &str = env!("CARGO_BIN_EXE_stock");

#[test]
#[ignore = "needs systemd-socket-activate and pebble"]
fn the_units_serve_every_socket_reload_and_stop() {
    let (site, pebble) = (Site::new(&format!("use Rack::SSL\n{HELLO}")), Pebble::start());
    let path = |name| site.path().join(name).display().to_string();
    let units = snippets("docs/deployment.md", "ini").concat().replace("\\\n", " ");
    // Only the addresses and the paths differ. The binds keep their wildcard host.
    let units = units
        .replace("ListenStream=80\n", &format!("ListenStream={}\n", pebble.http()))
        .replace("ListenStream=443\n", &format!("ListenStream={}\n", pebble.https()))
        .replace(":80 ", &format!(":{} ", pebble.http().port()))
        .replace(":443 ", &format!(":{} ", pebble.https().port()))
        .replace("/run/shop.sock", &path("shop.sock"))
        .replace("example.com", "shop.test");
    let values = |key: &str| -> Vec<_> {
        units.lines().filter_map(|line| line.strip_prefix(key)?.strip_prefix('=')).collect()
    };
    assert_eq!((values("Type"), values("StateDirectory")), (vec!["notify"], vec!["shop"]));
    let flags = values("Environment")[0].trim_matches('"').strip_prefix("FLAGS=").unwrap();
    let arguments = |line: &str| -> Vec<String> {
        let line = line.strip_prefix("/usr/local/bin/rackup").unwrap().replace("$FLAGS", flags);
        line.split_whitespace().map(String::from).chain(pebble.authority()).collect()
    };

    let manager = UnixDatagram::bind(path("notify")).unwrap();
    manager.set_read_timeout(Some(PATIENCE)).unwrap();
    let expect = |start: &str| {
        let mut report = [0; 100];
        manager.recv(&mut report).unwrap();
        assert!(report.starts_with(start.as_bytes()), "{}", report.escape_ascii());
    };
    let mut command = site.command("systemd-socket-activate");
    command.args(values("ListenStream").iter().map(|socket| format!("--listen={socket}")));
    command.arg(format!("--setenv=NOTIFY_SOCKET={}", path("notify")));
    command.arg(format!("--setenv=STATE_DIRECTORY={}", path("state")));
    let mut server = Process::start(command.arg(STOCK).args(arguments(values("ExecStart")[0])));
    server.wait_for("shop.sock as 5");

    // The first client starts the service, and is answered by it.
    let host = format!("shop.test:{}", pebble.http().port());
    let redirect = fetch(pebble.http(), "GET /a", &[("host", &host)], "");
    let secure = format!("https://shop.test:{}/a", pebble.https().port());
    assert_eq!(redirect.header("location"), Some(&*secure));
    expect("READY=1");
    pebble.wait_for_certificate("www.shop.test");
    let mut client = connect_over_tls(pebble.https(), &pebble.client(), "shop.test").unwrap();
    assert_eq!(client.request("GET /", &[], "").unwrap().text(), "hello");
    let mut local = Client::over(UnixStream::connect(path("shop.sock")).unwrap());
    let reply = local.request("GET /", &[("x-forwarded-proto", "https")], "");
    assert_eq!(reply.unwrap().text(), "hello");
    assert!(site.path().join("state/acme/v1").is_dir());

    let [check, signal] = values("ExecReload")[..] else { panic!("{units}") };
    let mut command = site.command(STOCK);
    let checked = outcome(command.args(arguments(check)).env("STATE_DIRECTORY", path("state")));
    assert_eq!(checked, (0, "config.ru: ok\n".into()));
    assert_eq!(signal, "/bin/kill -HUP $MAINPID");
    server.signal(Signal::HUP);
    expect("RELOADING=1");
    expect("READY=1");

    drop((client, local));
    server.signal(Signal::TERM);
    expect("STOPPING=1");
    assert!(server.wait().success() && !server.output().contains("warning"));
    assert!(site.path().join("shop.sock").exists());
}
