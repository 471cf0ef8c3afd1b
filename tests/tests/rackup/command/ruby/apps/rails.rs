use std::fs;
use std::net::{SocketAddr, TcpStream};

use end_to_end::websocket::Peer;
use end_to_end::{PATIENCE, Signal, eventually, fetch, get};
use serde_json::{Value, json};
use tokio_tungstenite::tungstenite::{self, ClientRequestBuilder, Message};

use super::{
    FORM, MULTIPART, assert_streams, cookies_of, copy_of, listen, next_event, random_bytes, serve,
    tick, upload_of,
};

const ROOM: &str = r#"{"channel":"RoomChannel"}"#;

/// The token that follows `marker` in a page.
fn token(page: &str, marker: &str) -> String {
    page.split_once(marker).expect(page).1.split('"').nth(1).unwrap().into()
}

/// Fills in the form, and gives the cookies that result.
fn sign_in(address: SocketAddr, name: &str) -> String {
    let page = get(address, "/");
    let token = token(&page.text(), r#"name="authenticity_token" value="#);
    let cookies = cookies_of(&page);
    let submit =
        |form: String| fetch(address, "POST /session", &[FORM, ("cookie", &cookies)], form);
    assert_eq!(submit(format!("name={name}")).status, 422, "the form needs its token");
    let accepted = submit(format!("name={name}&authenticity_token={token}"));
    assert_eq!(accepted.header("location"), Some(&*format!("http://{address}/")));
    cookies_of(&accepted)
}

/// A client of ActionCable.
struct Cable(Peer);

impl Cable {
    fn connect(address: SocketAddr, cookies: &str) -> Self {
        let request = ClientRequestBuilder::new(format!("ws://{address}/cable").parse().unwrap())
            .with_header("origin", format!("http://{address}"))
            .with_header("cookie", cookies)
            .with_sub_protocol("actioncable-v1-json");
        let stream = TcpStream::connect(address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        Self(tungstenite::client(request, stream).unwrap().0)
    }

    fn join(address: SocketAddr, cookies: &str) -> Self {
        let mut cable = Self::connect(address, cookies);
        assert_eq!(cable.next()["type"], "welcome");
        cable.send(json!({"command": "subscribe", "identifier": ROOM}));
        assert_eq!(cable.next()["type"], "confirm_subscription");
        cable
    }

    fn say(&mut self, text: &str) {
        let data = json!({"action": "say", "text": text}).to_string();
        self.send(json!({"command": "message", "identifier": ROOM, "data": data}));
    }

    fn hear(&mut self) -> Value {
        self.next()["message"]["text"].take()
    }

    fn send(&mut self, command: Value) {
        self.0.send(Message::text(command.to_string())).unwrap();
    }

    /// The next message that is no ping. Pings come every 3 s, so they also bound the wait.
    fn next(&mut self) -> Value {
        let mut read = || serde_json::from_slice(&self.0.read().unwrap().into_data()).unwrap();
        let mut messages = (0..PATIENCE.as_secs() / 3).map(|_| -> Value { read() });
        messages.find(|message| message["type"] != "ping").expect("more than pings")
    }
}

fn assert_live(address: SocketAddr) {
    let mut client = listen(address);
    assert_eq!(next_event(&mut client), "data: ready");
    assert_streams(address, client);
}

#[test]
#[ignore = "needs Ruby and Rails"]
fn pages_forms_and_files_in_deployment() {
    let site = copy_of("rails");
    let server = serve(&site, "deployment");
    let address = server.address();
    assert!(get(address, "/").text().contains("Rails in production greets a stranger"));
    assert_eq!(get(address, "/board.css").text(), "p { color: teal }\n");

    let home = fetch(address, "GET /", &[("cookie", &sign_in(address, "Ann"))], "");
    let (page, cookies) = (home.text(), cookies_of(&home));
    assert!(page.contains("<p>Welcome</p>") && page.contains("greets Ann"), "{page}");

    let (bytes, token) = (random_bytes(), token(&page, r#"name="csrf-token" content="#));
    let headers = [MULTIPART, ("cookie", &cookies), ("x-csrf-token", &token)];
    let uploaded = fetch(address, "POST /file", &headers, upload_of(&bytes));
    assert_eq!((uploaded.status, uploaded.text()), (201, format!("café.bin {}", bytes.len())));
    assert!(get(address, "/file").body == bytes);

    let failed = get(address, "/fail");
    assert!(failed.status == 500 && !failed.text().contains("oven"), "{}", failed.text());
    server.wait_for("the oven is cold");
}

#[test]
#[ignore = "needs Ruby and Rails"]
fn live_streams_and_action_cable_in_deployment() {
    let site = copy_of("rails");
    let mut server = serve(&site, "deployment");
    let address = server.address();

    assert_eq!(Cable::connect(address, "").next()["reason"], "unauthorized");
    // More connections than there are threads.
    let [mut ann, mut bob, mut cy] =
        ["Ann", "Bob", "Cy"].map(|name| Cable::join(address, &sign_in(address, name)));
    let long = "é".repeat(100_000);
    ann.say(&long);
    for cable in [&mut ann, &mut bob, &mut cy] {
        assert!(cable.hear() == format!("Ann: {long}"));
    }
    drop(cy);
    assert_eq!([ann.hear(), bob.hear()], ["Cy has left"; 2]);

    assert_live(address);
    drop(listen(address));
    eventually("the app notices that its reader has left", || {
        tick(address, "anyone");
        server.output().contains("the reader has left")
    });

    server.signal(Signal::TERM);
    assert!(server.wait().success(), "open connections do not hold up a stop");
}

#[test]
#[ignore = "needs Ruby and Rails"]
fn in_development() {
    let site = copy_of("rails");
    let server = serve(&site, "development");
    let address = server.address();
    assert!(get(address, "/").text().contains("Rails in development greets"));

    let mut ann = Cable::join(address, &sign_in(address, "Ann"));
    ann.say("hi");
    assert_eq!(ann.hear(), "Ann: hi");
    assert_live(address);

    let failed = get(address, "/fail");
    assert!(failed.status == 500 && failed.text().contains("the oven is cold"));
    // Rails reloads its own code.
    let controller = "app/controllers/sessions_controller.rb";
    let source = fs::read_to_string(site.path().join(controller)).unwrap();
    site.write(controller, source.replace("raise", "render plain:"));
    assert_eq!(get(address, "/fail").text(), "the oven is cold");
}
