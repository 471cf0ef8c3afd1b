//! The example's binary, over a socket.

use std::process::Command;

use end_to_end::{Server, fetch, get};

#[test]
fn the_stack_works_on_axum_s_responses() {
    let program = env!("CARGO_BIN_EXE_axum-inside");
    let server = Server::announced(Command::new(program).arg("127.0.0.1:0"));
    assert!(get(server.address(), "/").text().starts_with("This is Rack"));

    let reply = get(server.address(), "/api/hello/world");
    assert_eq!(reply.text(), "Hello, world! This is axum, mounted at /api.\n");
    let again = |header| fetch(server.address(), "GET /api/hello/world", &[header], "");
    assert_eq!(again(("if-none-match", reply.header("etag").unwrap())).status, 304);
    assert_eq!(again(("accept-encoding", "gzip")).header("content-encoding"), Some("gzip"));
    server.wait_for("\"GET /api/hello/world HTTP/1.1\" 304");
}
