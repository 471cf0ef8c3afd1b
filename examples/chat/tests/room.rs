//! The example's binary, with real clients.

use std::net::TcpStream;
use std::process::Command;

use end_to_end::{Browser, PATIENCE, Server, Signal};
use serde_json::json;
use tokio_tungstenite::tungstenite::{self, Message};

fn start() -> Server {
    Server::announced(Command::new(env!("CARGO_BIN_EXE_chat")).arg("127.0.0.1:0"))
}

#[test]
fn everyone_hears_a_line() {
    let server = start();
    let [mut first, mut second] = [1, 2].map(|count| {
        let stream = TcpStream::connect(server.address()).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let url = format!("ws://{}/socket", server.address());
        let mut client = tungstenite::client(url, stream).unwrap().0;
        assert!(client.read().unwrap().to_string().ends_with(&format!("here: {count}")));
        client
    });
    first.send(Message::text("hello")).unwrap();
    assert_eq!(second.read().unwrap(), Message::text("hello"));
}

#[test]
#[ignore = "needs Chromium"]
fn two_windows_chat_until_the_server_stops() {
    let mut server = start();
    let browser = Browser::start();
    let line = |number: usize| browser.text(&format!("#lines p:nth-child({number})"));
    let [first, _] = [1, 2].map(|count| {
        let window = browser.command("/window/new", json!({}));
        browser.command("/window", window.clone());
        browser.open(&server.url("/"));
        assert_eq!(line(1), format!("Someone joined. People here: {count}"));
        window
    });
    browser.type_into("input", "<b>héllo</b>");
    browser.click("button");
    assert_eq!(line(2), "<b>héllo</b>");

    browser.command("/window", first);
    assert_eq!(line(3), "<b>héllo</b>");
    server.signal(Signal::TERM);
    assert!(line(4).starts_with("Disconnected: the server is shutting down"));
    assert!(server.wait().success());
}
