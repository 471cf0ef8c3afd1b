//! Descriptors and memory, as `/proc` shows them.
#![cfg(target_os = "linux")]

use std::io::{self, Read};
use std::net::TcpListener;
use std::process::Stdio;
use std::thread::sleep;
use std::time::Duration;

use end_to_end::{Client, GIB, HELLO, Server, Site, eventually, get};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::STOCK;

#[test]
fn a_thousand_stalled_connections_delay_nobody_and_time_out() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }).unwrap();
    let site = Site::new(HELLO);
    let server = site.rackup(STOCK, &["-E", "deployment", "-O", "header_timeout=4"]);
    let before = server.descriptors();

    let stall = |index| {
        let mut client = Client::connect(server.address());
        client.send(if index % 2 == 0 { "" } else { "GET / HTTP/1.1\r\nhost: a" });
        client
    };
    let mut stalled: Vec<_> = (0..1000).map(stall).collect();
    assert_eq!(get(server.address(), "/").text(), "hello");
    assert!(server.descriptors() >= before + 1000);

    assert_eq!(stalled[1].reply().unwrap().status, 408);
    eventually("the stalled connections are gone", || server.descriptors() <= before);
}

#[test]
fn a_gibibyte_goes_to_a_slow_reader_in_little_memory() {
    let site = Site::large();
    let server = site.rackup(STOCK, &["-E", "deployment", "-O", "workers=2"]);
    let mut client = Client::connect(server.address());
    let head = client.send("GET /large HTTP/1.1\r\nhost: a\r\n\r\n").head().unwrap();
    assert_eq!(head.header("content-length"), Some(GIB.to_string().as_str()));

    // Each pause gives a server without backpressure the time to read far ahead.
    for _ in 0..8 {
        sleep(Duration::from_millis(250));
        let read = io::copy(&mut client.reader().take(GIB / 8), &mut io::sink()).unwrap();
        assert_eq!(read, GIB / 8);
    }
    let peak = server.memory("VmHWM");
    assert!(peak < 32 << 20, "{peak} bytes were resident");
}

#[test]
fn running_out_of_descriptors_pauses_accepting() {
    let site = Site::new(HELLO);
    let script =
        r#"ulimit -n 40 && exec "$0" -o 127.0.0.1 -p 0 -O workers=1 -O max_connections=999"#;
    let server = Server::announced(site.command("sh").args(["-c", script, STOCK]));
    let crowd: Vec<_> = (0..60).map(|_| Client::connect(server.address())).collect();
    server.wait_for("accepting is paused");

    // A loop without a pause would use a hundred ticks in this second.
    let before = ticks(&server);
    sleep(Duration::from_secs(1));
    assert!(ticks(&server) - before < 20);

    drop(crowd);
    assert_eq!(get(server.address(), "/").text(), "hello");
}

/// The CPU time that the process has used, in hundredths of a second.
fn ticks(server: &Server) -> u64 {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", server.id())).unwrap();
    stat.split(' ').skip(13).take(2).map(|field| field.parse::<u64>().unwrap()).sum()
}

#[test]
fn takes_the_socket_that_a_service_manager_passes() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let site = Site::new(HELLO);
    // The socket arrives as standard input, and the shell moves it to descriptor 3.
    let script = r#"LISTEN_PID=$$ LISTEN_FDS=1 exec "$0" -o 127.0.0.1 -p 0 3<&0 </dev/null"#;
    let mut command = site.command("sh");
    command.args(["-c", script, STOCK]).stdin(std::os::fd::OwnedFd::from(listener));
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let reply = Client::connect(address).request("GET /", &[], "");
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_eq!(reply.unwrap().text(), "hello");
}
