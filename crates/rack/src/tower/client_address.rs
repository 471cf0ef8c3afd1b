//! The client's address, in the extensions where tower layers look for it.

use std::net::{IpAddr, SocketAddr};

#[cfg(feature = "axum")]
use axum::extract::ConnectInfo;
use http::Extensions;

use crate::handler::Peer;

/// Which extensions a request was given. One that was there already is left as it is.
#[derive(Default)]
pub(super) struct ClientAddress {
    plain: Option<SocketAddr>,
    #[cfg(feature = "axum")]
    connect_info: Option<SocketAddr>,
}

impl ClientAddress {
    /// Adds the client's `ip`, if it has one. The port is 0 if `peer` is a proxy.
    pub(super) fn add(ip: Option<IpAddr>, peer: Peer, extensions: &mut Extensions) -> Self {
        let Some(ip) = ip else { return Self::default() };
        let address = match peer {
            Peer::Ip(address) if peer.ip() == Some(ip) => SocketAddr::new(ip, address.port()),
            _ => SocketAddr::new(ip, 0),
        };
        Self {
            plain: add_if_absent(extensions, address).then_some(address),
            #[cfg(feature = "axum")]
            connect_info: add_if_absent(extensions, ConnectInfo(address)).then_some(address),
        }
    }

    /// Takes out what was added and no layer has changed. A tower layer further in then gets the
    /// address anew, which matters if `TrustedProxies` stands in between.
    pub(super) fn remove(&self, extensions: &mut Extensions) {
        if extensions.get().copied() == self.plain {
            extensions.remove::<SocketAddr>();
        }
        #[cfg(feature = "axum")]
        if extensions.get().map(|ConnectInfo(address)| *address) == self.connect_info {
            extensions.remove::<ConnectInfo<SocketAddr>>();
        }
    }
}

fn add_if_absent<T: Clone + Send + Sync + 'static>(extensions: &mut Extensions, value: T) -> bool {
    extensions.get::<T>().is_none() && extensions.insert(value).is_none()
}
