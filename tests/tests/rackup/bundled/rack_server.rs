//! Choosing handlers by name.

use std::net::TcpListener;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::Stdio;

use end_to_end::fastcgi::{Records, fetch, get, head};
use end_to_end::{Client, Process, Server, Signal, Site, passes, saying};
use rack_server::suite::Suite;

use crate::{CUSTOM, STOCK};

#[test]
fn a_users_handler_is_chosen_by_name_and_takes_options() {
    let site = Site::suite();
    let server = site.rackup(CUSTOM, &["-s", "tiny", "-O", "title_case", "-E", "none"]);
    passes(Suite::new(server.address()), 16);
    let mut client = Client::connect(server.address());
    let reply = client.send("GET /hello HTTP/1.0\r\n\r\n").until_closed();
    assert!(String::from_utf8_lossy(&reply).contains("Content-Type: "));
}

#[test]
fn cgi_answers_one_request_and_needs_a_web_server() {
    let site = Site::new(&saying("hello"));
    let mut command = site.command(STOCK);
    let alone = command.args(["-s", "cgi"]).output().unwrap();
    assert!(!alone.status.success() && alone.stdout.is_empty());
    assert!(String::from_utf8_lossy(&alone.stderr).contains("must be started by a web server"));

    let asked = command.env("REQUEST_METHOD", "GET").output().unwrap();
    assert!(asked.status.success() && asked.stderr.is_empty(), "{asked:?}");
    assert_eq!(asked.stdout, b"Status: 200 OK\r\ncontent-length: 5\r\n\r\nhello");
}

#[test]
fn fastcgi_takes_options_and_removes_its_socket_on_sigterm() {
    let site = Site::new(&saying("hello"));
    let arguments = ["-s", "fastcgi", "-O", "socket=app.sock", "-O", "max_body_size=3"];
    let mut process = Process::start(site.command(STOCK).args(arguments));
    process.wait_for("unix:app.sock");
    let mut client = Client::over(UnixStream::connect(site.path().join("app.sock")).unwrap());
    assert!(client.send(get("/")).response().ends_with("hello"));
    assert!(client.send(head("POST /", &["CONTENT_LENGTH=4"])).response().contains("413"));
    process.signal(Signal::TERM);
    assert!(process.wait().success());
    assert!(process.output().contains("\"GET / HTTP/1.0\" 200"), "{}", process.output());
    assert!(!site.path().join("app.sock").exists());
}

#[test]
fn fastcgi_inherits_a_socket_on_stdin_or_from_a_service_manager() {
    let site = Site::new(&saying("hello"));
    let run = format!("exec {STOCK} -s fastcgi -o 127.0.0.1 -p 0");
    for script in [run.clone(), format!("LISTEN_FDS=1 LISTEN_PID=$$ {run} 3<&0 </dev/null")] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let mut command = site.command("sh");
        command.args(["-c", &script]).stdin(OwnedFd::from(listener)).stderr(Stdio::null());
        let mut child = command.spawn().unwrap();
        let answer = std::panic::catch_unwind(|| fetch(address, "/"));
        child.kill().and_then(|()| child.wait()).unwrap();
        assert!(answer.unwrap().ends_with("hello"));
    }
}

#[test]
fn fastcgi_admits_only_the_listed_web_servers() {
    let site = Site::new(&saying("hello"));
    let start = |list| Server::announced(site.fastcgi(CUSTOM).env("FCGI_WEB_SERVER_ADDRS", list));
    let open = start("192.0.2.1, 127.0.0.1");
    assert!(fetch(open.address(), "/").ends_with("hello"));
    let strict = start("192.0.2.1");
    assert_eq!(Client::connect(strict.address()).send(get("/")).until_closed(), b"");

    let mut bad = Process::start(site.fastcgi(CUSTOM).env("FCGI_WEB_SERVER_ADDRS", "web"));
    assert!(!bad.wait().success() && bad.output().contains("must be IP addresses"));
}
