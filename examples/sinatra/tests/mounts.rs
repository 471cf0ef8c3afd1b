//! The example's binary, over a socket.

use std::process::Command;

use end_to_end::{Server, Signal, get, outcome};

const PROGRAM: &str = env!("CARGO_BIN_EXE_sinatra-inside");

#[test]
#[ignore = "needs Ruby and Sinatra"]
fn rust_answers_its_mount_and_sinatra_the_rest() {
    let mut server = Server::announced(Command::new(PROGRAM).arg("127.0.0.1:0"));
    let text = |path| get(server.address(), path).text();
    assert!(text("/").contains("This page is Sinatra's"));
    assert_eq!(text("/square/12"), "144");
    assert_eq!(text("/factors/12"), "[2,2,3]");
    assert_eq!(text("/factors/4294967295"), "[3,5,17,257,65537]");
    server.wait_for("\"GET /square/12 HTTP/1.1\" 200");
    server.wait_for("\"GET /factors/12 HTTP/1.1\" 200");

    server.signal(Signal::TERM);
    assert!(server.wait().success());
}

#[test]
fn without_ruby_it_says_what_to_install() {
    let (code, output) = outcome(Command::new(PROGRAM).arg("127.0.0.1:0").env("PATH", "/absent"));
    assert!(code == 1 && output.contains("apt install ruby"), "{output}");
}
