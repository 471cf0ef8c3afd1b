//! The example, run as a user runs it.

use std::process::Command;

use end_to_end::{Server, Signal, get};

#[test]
fn greets_logs_and_stops_on_an_interrupt() {
    let mut server =
        Server::announced(Command::new(env!("CARGO_BIN_EXE_hello")).arg("127.0.0.1:0"));
    assert_eq!(get(server.address(), "/here").text(), "Hello from /here\n");
    server.signal(Signal::INT);
    assert!(server.wait().success());
    assert!(server.output().contains("\"GET /here HTTP/1.1\" 200 17"));
}
