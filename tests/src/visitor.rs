use std::net::SocketAddr;

use serde_json::Value;

use crate::{Reply, fetch};

/// A client that keeps its session cookie.
#[derive(Clone, Debug, Default)]
pub struct Visitor {
    /// The cookie, as `name=value`.
    pub cookie: String,
}

impl Visitor {
    /// `GET path`.
    pub fn get(&mut self, address: SocketAddr, path: &str) -> Reply {
        let reply = fetch(address, &format!("GET {path}"), &[("cookie", &self.cookie)], "");
        if let Some(cookie) = reply.header("set-cookie") {
            self.cookie = cookie.split(';').next().unwrap().into();
        }
        reply
    }

    /// The JSON at `path`, which must answer 200.
    #[track_caller]
    pub fn json(&mut self, address: SocketAddr, path: &str) -> Value {
        let reply = self.get(address, path);
        assert_eq!(reply.status, 200, "{}", reply.text());
        serde_json::from_slice(&reply.body).unwrap()
    }

    /// Counts a visit, and gives its number.
    #[track_caller]
    pub fn visit(&mut self, address: SocketAddr) -> Value {
        self.json(address, "/visit")["session"]["visits"].take()
    }
}
