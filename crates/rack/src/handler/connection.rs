use std::borrow::Cow;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use http::uri::Scheme;

use super::Shutdown;
use crate::macros::{debug_fields, default_from_new, setters};
use crate::{Env, HeaderMap, Log};

type EarlyHints = Arc<dyn Fn(&HeaderMap) + Send + Sync>;

/// The other end of a connection.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Peer {
    /// An IP address and port.
    Ip(SocketAddr),
    /// A process on this machine, over a Unix socket.
    Unix,
    /// The handler cannot tell.
    #[default]
    Unknown,
}

impl Peer {
    /// The IP address. One that is IPv4 mapped into IPv6 is given as IPv4.
    pub fn ip(self) -> Option<IpAddr> {
        match self {
            Self::Ip(address) => Some(address.ip().to_canonical()),
            _ => None,
        }
    }
}

impl From<SocketAddr> for Peer {
    fn from(address: SocketAddr) -> Self {
        Self::Ip(address)
    }
}

/// What the requests of one connection have in common.
#[derive(Clone)]
#[must_use]
pub struct Connection {
    pub(crate) peer: Peer,
    pub(crate) scheme: Scheme,
    pub(crate) server_name: Cow<'static, str>,
    pub(crate) server_port: Option<u16>,
    /// Where the same server speaks HTTPS.
    pub(crate) https_port: Option<u16>,
    pub(crate) errors: Log,
    pub(crate) shutdown: Shutdown,
    pub(crate) upgrades: bool,
    pub(crate) early_hints: Option<EarlyHints>,
}

impl Connection {
    /// Plain HTTP from an unknown peer, with errors going to standard error.
    pub fn new() -> Self {
        Self {
            peer: Peer::Unknown,
            scheme: Scheme::HTTP,
            server_name: "localhost".into(),
            server_port: None,
            https_port: None,
            errors: Log::stderr(),
            shutdown: Shutdown::new(),
            upgrades: false,
            early_hints: None,
        }
    }

    setters! {
        /// Sets the other end.
        fn peer(peer: impl Into<Peer>) => peer.into();

        /// Sets the scheme of this hop.
        fn scheme(scheme: Scheme);

        /// Sets the error stream.
        fn errors(errors: Log);

        /// Sets the signal behind [`Env::shutting_down`](crate::Env::shutting_down).
        fn shutdown(shutdown: Shutdown);

        /// Says whether the handler calls [`Env::set_upgrade`](crate::Env::set_upgrade) for requests
        /// that ask for an upgrade.
        fn upgrades(offered: bool);

        /// Offers early hints, which `send` writes to the client.
        fn early_hints(send: impl Fn(&HeaderMap) + Send + Sync + 'static)
            => Some(Arc::new(send) as EarlyHints);
    }

    /// Sets the server's own name and port, for requests that name no host.
    pub fn server(mut self, name: impl Into<Cow<'static, str>>, port: u16) -> Self {
        self.server_name = name.into();
        self.server_port = Some(port);
        self
    }
}

/// Records the port on which the connection's server speaks HTTPS, if it does.
pub fn offer_https(connection: Connection, https_port: Option<u16>) -> Connection {
    Connection { https_port, ..connection }
}

/// The port on which this server speaks HTTPS, if the client reached it at `asked_port`. If that is
/// not the server's own, something maps the ports, and the server cannot know how.
pub fn https_port(env: &Env, asked_port: u16) -> Option<u16> {
    let connection = env.connection();
    connection.https_port.filter(|_| connection.server_port == Some(asked_port))
}

default_from_new!(Connection);

debug_fields!(Connection, peer, scheme);
