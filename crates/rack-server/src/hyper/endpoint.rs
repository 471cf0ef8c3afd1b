//! What differs between the addresses of one server.

use std::net::SocketAddr;

use http::uri::Scheme;
use rack::handler::Connection;
use rack::internal::offer_https;

use crate::net::{Bound, url_host};

#[derive(Clone, Copy)]
pub(super) struct Endpoint {
    pub(super) is_tls: bool,
    address: Option<SocketAddr>,
    /// Where the same server speaks HTTPS.
    https_port: Option<u16>,
}

impl Endpoint {
    /// One for each of `bound`, in the same order.
    pub(super) fn all(bound: &[Bound]) -> Vec<Self> {
        let secure = bound.iter().filter(|bound| bound.is_tls).filter_map(Bound::address);
        let https_port = secure.map(|address| address.port()).min_by_key(|port| *port != 443);
        let new =
            |bound: &Bound| Self { is_tls: bound.is_tls, address: bound.address(), https_port };
        bound.iter().map(new).collect()
    }

    /// What its connections have in common.
    pub(super) fn describe(&self) -> Connection {
        let scheme = if self.is_tls { Scheme::HTTPS } else { Scheme::HTTP };
        let connection = offer_https(Connection::new().scheme(scheme), self.https_port);
        match self.address {
            Some(address) if address.ip().is_unspecified() || address.ip().is_loopback() => {
                connection.server("localhost", address.port())
            }
            Some(address) => connection.server(url_host(&address.ip().to_string()), address.port()),
            None => connection,
        }
    }
}
