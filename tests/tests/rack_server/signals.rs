use std::net::TcpStream;

use end_to_end::{Client, HELLO, Signal, Site, eventually};

use crate::STOCK;

#[test]
fn the_first_signal_drains_and_the_second_forces() {
    let site = Site::large();
    let mut server = site.rackup(STOCK, &["-O", "write_timeout=999", "-O", "shutdown_timeout=999"]);
    let mut client = Client::connect(server.address());
    client.send("GET /large HTTP/1.1\r\nhost: a\r\n\r\n").head().unwrap();

    server.signal(Signal::TERM);
    eventually("it stops accepting", || TcpStream::connect(server.address()).is_err());
    assert!(server.is_running());
    server.signal(Signal::INT);
    server.wait();
    assert!(server.output().contains("\"GET /large HTTP/1.1\" 200 "), "the cut request is logged");
}

#[test]
fn a_clean_exit_loses_no_log_line() {
    let site = Site::new(HELLO);
    let mut server = site.rackup(STOCK, &["-E", "deployment"]);
    let mut client = Client::connect(server.address());
    (0..500).for_each(|_| drop(client.request("GET /", &[], "").unwrap()));
    server.signal(Signal::TERM);
    assert!(server.wait().success());
    assert_eq!(server.output().matches("\"GET / HTTP/1.1\" 200 5 ").count(), 500);
}
