use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, TcpListener};
use std::os::unix::net::{UnixListener, UnixStream};

use end_to_end::{Client, Running, get};
use rack_server::Hyper;

fn failure(address: &str, options: Hyper) -> String {
    format!("{:#}", Running::at(address, options).err().unwrap())
}

#[test]
fn localhost_is_every_loopback_address_of_the_machine() {
    let running = Running::at("localhost:0", Hyper::new()).unwrap();
    let port = running.address().port();
    assert_eq!(running.server.url(), format!("http://localhost:{port}"));
    let loopbacks = [IpAddr::from(Ipv4Addr::LOCALHOST), Ipv6Addr::LOCALHOST.into()];
    for ip in loopbacks.into_iter().filter(|ip| TcpListener::bind((*ip, 0)).is_ok()) {
        assert!(get((ip, port).into(), "/about").text().contains(&format!("Some({ip})")));
    }
}

#[test]
fn a_busy_port_or_a_bad_address_is_named() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("localhost:{}", taken.local_addr().unwrap().port());
    let message = failure(&address, Hyper::new());
    assert!(message.contains(&address) && message.contains("in use"), "{message}");
    assert!(failure("9292", Hyper::new()).contains("localhost:9292"));
}

#[test]
fn a_unix_socket_replaces_a_stale_one_and_is_removed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("app.sock");
    drop(UnixListener::bind(&path).unwrap());

    let running = Running::start(Hyper::new().socket(&path));
    let mut client = Client::over(UnixStream::connect(&path).unwrap());
    assert!(client.request("GET /about", &[], "").unwrap().text().contains("localhost None"));
    assert!(failure("localhost:0", Hyper::new().socket(&path)).contains("in use"));

    running.server.shutdown().request();
    running.wait();
    assert!(!path.exists());
}

#[test]
fn a_unix_socket_never_replaces_another_kind_of_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    assert!(failure("localhost:0", Hyper::new().socket(file.path())).contains("cannot listen"));
    assert!(file.path().is_file());
}
