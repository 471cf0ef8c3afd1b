//! New connections to an upstream.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use rack::internal::debug_fields;
use rack::{Error, StatusCode};
use tokio::time::timeout;

use super::bad_gateway;
use super::names::{Resolver, system_resolver};
use super::socket::{Io, Socket};
use super::upstream::{Host, Place};
use crate::net::tls::Roots;
use crate::net::{Activity, tcp};

/// How long one of a host's addresses has before the next is tried beside it (RFC 8305).
const HEAD_START: Duration = Duration::from_millis(250);

pub(super) struct Connector {
    pub(super) timeout: Duration,
    pub(super) roots: Roots,
    pub(super) resolver: Resolver,
}

debug_fields!(Connector, timeout);

/// A stream that is ready for HTTP.
pub(super) struct Opened {
    pub(super) io: Box<dyn Io>,
    pub(super) activity: Activity,
    pub(super) peer: Option<IpAddr>,
}

impl Connector {
    pub(super) fn new() -> Self {
        Self {
            timeout: Duration::from_secs(5),
            roots: Roots::default(),
            resolver: system_resolver(),
        }
    }

    /// Fails with a 502 or a 504.
    pub(super) async fn connect(&self, place: &Place) -> Result<Opened, Error> {
        let too_slow = |cause: rack::BoxError| Error::new(StatusCode::GATEWAY_TIMEOUT, cause);
        match timeout(self.timeout, self.open(place)).await {
            Ok(Ok(opened)) => Ok(opened),
            Ok(Err(error)) if error.kind() == ErrorKind::TimedOut => Err(too_slow(error.into())),
            Ok(Err(error)) => Err(bad_gateway(error).context("cannot connect")),
            Err(_) => {
                let message = format!("no connection within connect_timeout ({:?})", self.timeout);
                Err(too_slow(message.into()))
            }
        }
    }

    async fn open(&self, place: &Place) -> io::Result<Opened> {
        let activity = Activity::default();
        match place {
            Place::Tcp { host, port, certified } => {
                let addresses = match host {
                    Host::Address(address) => vec![*address],
                    Host::Name(lookups) => {
                        lookups.addresses(&self.resolver, self.timeout / 2).await?
                    }
                };
                let addresses = addresses.into_iter().map(|ip| SocketAddr::new(ip, *port));
                let (stream, peer) = tcp::dial(addresses, HEAD_START).await?;
                let socket = Socket::new(activity.watch(stream), tcp::reset_on_close);
                let io: Box<dyn Io> = match certified {
                    Some(name) => Box::new(self.roots.secure(name, socket).await?),
                    None => Box::new(socket),
                };
                Ok(Opened { io, activity, peer: Some(peer.ip()) })
            }
            #[cfg(unix)]
            Place::Unix(path) => {
                let stream = loop {
                    match tokio::net::UnixStream::connect(path).await {
                        // The backlog is full. TCP would wait too, but here nothing tells of room.
                        Err(error) if error.kind() == ErrorKind::WouldBlock => {
                            tokio::time::sleep(Duration::from_millis(10)).await;
                        }
                        connected => break connected?,
                    }
                };
                let io = Box::new(Socket::new(activity.watch(stream), |_| {}));
                Ok(Opened { io, activity, peer: None })
            }
        }
    }
}
