//! The Sinatra and Rails apps in `tests/apps`.

mod rails;
mod sinatra;

use std::net::SocketAddr;
use std::process::Command;

use end_to_end::{Client, ROOT, Reply, Server, Site, fetch, outcome};

use crate::STOCK;

const FORM: (&str, &str) = ("content-type", "application/x-www-form-urlencoded");
const MULTIPART: (&str, &str) = ("content-type", "multipart/form-data; boundary=edge");

/// A copy of an app, since apps write to their folders.
fn copy_of(app: &str) -> Site {
    let (site, from) = (Site::new(""), format!("{ROOT}/tests/apps/{app}/."));
    assert_eq!(outcome(Command::new("cp").args(["-R", &from]).arg(site.path())).0, 0);
    site
}

/// One worker, because the apps keep their streams and channels in memory.
fn serve(site: &Site, environment: &str) -> Server {
    let mut command = site.command(STOCK);
    command.env("WEB_CONCURRENCY", "1").env("RAILS_MAX_THREADS", "2");
    command.env_remove("RAILS_ENV").env_remove("APP_ENV").env_remove("BUNDLE_GEMFILE");
    Server::announced(command.args(["-o", "127.0.0.1", "-p", "0", "-E", environment]))
}

/// Too many to reach Ruby in memory.
fn random_bytes() -> Vec<u8> {
    let mut bytes = vec![0; 3 << 20];
    fastrand::Rng::with_seed(1).fill(&mut bytes);
    bytes
}

/// A [`MULTIPART`] body whose field `file` is `café.bin`.
fn upload_of(bytes: &[u8]) -> Vec<u8> {
    let head = "--edge\r\ncontent-disposition: form-data; name=\"file\"; filename=\"café.bin\"";
    [head.as_bytes(), b"\r\n\r\n", bytes, b"\r\n--edge--\r\n"].concat()
}

/// The cookies that `reply` sets, as a request's header has them.
fn cookies_of(reply: &Reply) -> String {
    let set = reply.headers.get_all("set-cookie").iter();
    Vec::from_iter(set.map(|line| line.to_str().unwrap().split(';').next().unwrap())).join("; ")
}

/// Opens the event stream at `/ticks`.
fn listen(address: SocketAddr) -> Client {
    let mut client = Client::connect(address);
    let head = client.send(format!("GET /ticks HTTP/1.1\r\nhost: {address}\r\n\r\n")).head();
    let head = head.unwrap();
    assert_eq!(head.status, 200);
    assert!(head.header("content-type").unwrap().starts_with("text/event-stream"));
    client
}

/// Hands the app the next event for its stream, which `end` ends.
fn tick(address: SocketAddr, text: &str) {
    assert_eq!(fetch(address, "POST /ticks", &[FORM], format!("text={text}")).status, 204);
}

fn next_event(client: &mut Client) -> String {
    let mut event = Vec::new();
    while !event.ends_with(b"\n\n") {
        event.extend(client.chunk().unwrap().expect("an event"));
    }
    String::from_utf8(event).unwrap().trim_end().into()
}

/// The app cannot know an event before the one before it has arrived, so none may be held back.
fn assert_streams(address: SocketAddr, mut client: Client) {
    for text in ["one", "two"] {
        tick(address, text);
        assert_eq!(next_event(&mut client), format!("data: {text}"));
    }
    tick(address, "end");
    assert_eq!(client.chunk().unwrap(), None);
}
