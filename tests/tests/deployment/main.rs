//! rack-contrib's middleware from a `config.ru`, with real Redis, nginx and Chromium.

mod browser;
mod cluster;
mod config;
mod redis;

use std::net::SocketAddr;

use end_to_end::{Reply, Server, Site, fetch};
use serde_json::Value;

const RACKUP: &str = env!("CARGO_BIN_EXE_visits");
const HELLO: &str = r#"run ->(env) { [200, { "content-type" => "text/plain" }, ["hello"]] }"#;

fn start(site: &Site) -> Server {
    site.rackup(RACKUP, &["-E", "none", "-O", "workers=2"])
}

/// A client that keeps its session cookie.
#[derive(Clone, Default)]
struct Visitor {
    cookie: String,
}

impl Visitor {
    fn get(&mut self, address: SocketAddr, path: &str) -> Reply {
        let reply = fetch(address, &format!("GET {path}"), &[("cookie", &self.cookie)], "");
        if let Some(cookie) = reply.header("set-cookie") {
            self.cookie = cookie.split(';').next().unwrap().into();
        }
        reply
    }

    #[track_caller]
    fn json(&mut self, address: SocketAddr, path: &str) -> Value {
        let reply = self.get(address, path);
        assert_eq!(reply.status, 200, "{}", reply.text());
        serde_json::from_slice(&reply.body).unwrap()
    }

    /// Counts a visit, and gives its number.
    #[track_caller]
    fn visit(&mut self, address: SocketAddr) -> Value {
        self.json(address, "/visit")["session"]["visits"].take()
    }
}
