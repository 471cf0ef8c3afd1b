//! All the places where one server listens, and which inherited socket is which.

use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use listenfd::ListenFd;
use rack::handler::Launch;
use rack::{Error, Log};
use socket2::Socket;

use super::address::{Address, Place};
use super::bind::Bound;
use super::check::check_socket;
use crate::server::launch_at;

/// What a handler's options say of where it listens.
pub(crate) struct Wanted<'a> {
    pub(crate) binds: &'a [Address],
    pub(crate) socket: Option<&'a Path>,
    /// Whether an address that names no scheme speaks TLS.
    pub(crate) is_tls: bool,
}

impl Wanted<'_> {
    /// For a handler's `start`: its `address`, which is `host:port` or a URL, and then the binds.
    pub(crate) fn at(&self, address: &str) -> Result<Addresses, Error> {
        let first = if address.contains("://") {
            address.parse().map_err(Error::internal)?
        } else {
            self.at_launch(&launch_at(address)?)
        };
        Ok(self.beginning_with(Some(self.at_socket().unwrap_or(first)), Inherited::Ignored))
    }

    /// For a handler's `run`, where binds take the place of the launch's host and port.
    pub(crate) fn launched(&self, launch: &Launch) -> Addresses {
        if self.binds.is_empty() {
            let only = self.at_socket().unwrap_or_else(|| self.at_launch(launch));
            self.beginning_with(Some(only), Inherited::Replace)
        } else {
            self.beginning_with(self.at_socket(), Inherited::Match)
        }
    }

    fn at_launch(&self, launch: &Launch) -> Address {
        Address { place: Place::tcp(launch.host(), launch.port()), is_tls: self.is_tls }
    }

    fn at_socket(&self) -> Option<Address> {
        let place = Place::Unix { path: self.socket?.into(), mode: None };
        Some(Address { place, is_tls: self.is_tls })
    }

    fn beginning_with(&self, first: Option<Address>, inherited: Inherited) -> Addresses {
        Addresses { list: first.into_iter().chain(self.binds.iter().cloned()).collect(), inherited }
    }
}

/// Where a server listens. There is at least one address.
pub(crate) struct Addresses {
    list: Vec<Address>,
    inherited: Inherited,
}

/// What becomes of the sockets that a service manager has passed.
#[derive(PartialEq)]
enum Inherited {
    Ignored,
    /// They take the place of the only address.
    Replace,
    /// Each takes the place of the address that it matches.
    Match,
}

impl Addresses {
    pub(crate) fn has_tls(&self) -> bool {
        self.list.iter().any(|address| address.is_tls)
    }

    /// Finds what would keep [`open`](Self::open) from working, without binding. An address in use
    /// is no fault, since the check may precede a reload or a restart.
    pub(crate) fn check(&self) -> Result<(), Error> {
        if self.inherited == Inherited::Replace
            && std::env::var("LISTEN_FDS").is_ok_and(|count| count != "0")
        {
            return Ok(());
        }
        self.resolve()?;
        self.list.iter().try_for_each(|Address { place, .. }| match place {
            Place::Unix { path, .. } => check_socket(path).map_err(|error| place.failure(error)),
            Place::Tcp { .. } => Ok(()),
        })
    }

    /// Listens on every address, or else on none. It blocks the thread.
    pub(crate) fn open(&self, errors: &Log) -> Result<Vec<Bound>, Error> {
        let unusable = |error| Error::from(error).context("cannot use the sockets in LISTEN_FDS");
        let passed = match self.inherited {
            Inherited::Ignored => Vec::new(),
            _ => passed_sockets().map_err(unusable)?,
        };
        if self.inherited == Inherited::Replace && !passed.is_empty() {
            return Ok(vec![Bound::adopt(passed, self.has_tls()).map_err(unusable)?]);
        }
        let resolved = self.resolve()?;
        let mut passed: Vec<_> =
            passed.into_iter().map(|socket| (best_match(&socket, &resolved), socket)).collect();
        let ipv4 = resolved.iter().flat_map(|own| &own.ips).filter(|ip| ip.is_ipv4());
        let ipv4_ports: Vec<_> = ipv4.map(SocketAddr::port).filter(|port| *port != 0).collect();

        // One socket may serve several binds, as `[::]:80` does if each family has its own.
        let is_served = |(address, own): (&Address, &Resolved)| {
            passed.iter().any(|(best, socket)| {
                best.is_some_and(|best| self.list[best].is_tls == address.is_tls)
                    && own.ips.iter().any(|ip| accepts_for(socket, ip))
            })
        };
        let served: Vec<_> = self.list.iter().zip(&resolved).map(is_served).collect();

        let mut all = Vec::new();
        for (index, (address, own)) in self.list.iter().zip(&resolved).enumerate() {
            let count = all.len();
            for (_, socket) in passed.extract_if(.., |(best, _)| *best == Some(index)) {
                all.push(Bound::adopt(vec![socket], address.is_tls).map_err(unusable)?);
            }
            if all.len() == count && !served[index] {
                let bound = Bound::new(address, &own.ips, &ipv4_ports);
                all.push(bound.map_err(|error| address.place.failure(error))?);
            }
        }
        for (_, socket) in passed {
            let bound = Bound::adopt(vec![socket], false).map_err(unusable)?;
            errors.warn(format_args!(
                "the inherited socket {} matches no bind, so it is served without TLS",
                bound.location
            ));
            all.push(bound);
        }
        Ok(all)
    }

    /// Looks the addresses up, and refuses two that cannot both be listened on.
    fn resolve(&self) -> Result<Vec<Resolved>, Error> {
        let mut all = Vec::<Resolved>::new();
        for Address { place, .. } in &self.list {
            let ips = place.resolve().map_err(|error| place.failure(error))?;
            let path = match place {
                Place::Unix { path, .. } => Some(real_path(path)),
                Place::Tcp { .. } => None,
            };
            let own = Resolved { ips, path };
            if let Some(index) = all.iter().position(|other| other.overlaps(&own)) {
                let message = format!("the bind {} has that address too", self.list[index].place);
                return Err(place.failure(io::Error::other(message)));
            }
            all.push(own);
        }
        Ok(all)
    }
}

/// An address as the kernel would report it.
struct Resolved {
    ips: Vec<SocketAddr>,
    path: Option<PathBuf>,
}

impl Resolved {
    fn overlaps(&self, other: &Self) -> bool {
        (self.path.is_some() && self.path == other.path)
            || self.ips.iter().any(|a| other.ips.iter().any(|b| collide(a, b)))
    }
}

fn collide(a: &SocketAddr, b: &SocketAddr) -> bool {
    a.is_ipv4() == b.is_ipv4() && covers(a, b)
}

/// Whether the ports are the same, and the IP addresses are too or one of them stands for all.
fn covers(a: &SocketAddr, b: &SocketAddr) -> bool {
    a.port() != 0
        && a.port() == b.port()
        && (a.ip() == b.ip() || a.ip().is_unspecified() || b.ip().is_unspecified())
}

/// The index of the address that an inherited socket stands for. The families need not agree, since
/// systemd makes `[::]:80` of a bare port.
fn best_match(socket: &Socket, all: &[Resolved]) -> Option<usize> {
    let local = socket.local_addr().ok()?;
    let Some(ip) = local.as_socket() else {
        let path = real_path(local.as_pathname()?);
        return all.iter().position(|own| own.path.as_ref() == Some(&path));
    };
    let find = |fits: fn(&SocketAddr, &SocketAddr) -> bool| {
        all.iter().position(|own| own.ips.iter().any(|own| fits(own, &ip)))
    };
    find(SocketAddr::eq).or_else(|| find(collide)).or_else(|| find(covers))
}

/// Whether `socket` listens on every IP address of the family and port of `address`.
fn accepts_for(socket: &Socket, address: &SocketAddr) -> bool {
    socket.local_addr().ok().and_then(|own| own.as_socket()).is_some_and(|own| {
        let has_family =
            own.is_ipv4() == address.is_ipv4() || matches!(socket.only_v6(), Ok(false));
        own.ip().is_unspecified() && own.port() == address.port() && has_family
    })
}

/// The path without links in its folders, such as `/var/run`. The file need not exist.
fn real_path(path: &Path) -> PathBuf {
    let real = || Some(path.with_file_name(".").canonicalize().ok()?.join(path.file_name()?));
    real().unwrap_or_else(|| path.into())
}

fn passed_sockets() -> io::Result<Vec<Socket>> {
    let mut passed = ListenFd::from_env();
    let mut sockets = Vec::new();
    for index in 0..passed.len() {
        sockets.extend(match passed.take_tcp_listener(index) {
            Ok(listener) => listener.map(Socket::from),
            Err(_) => passed.take_unix_listener(index)?.map(Socket::from),
        });
    }
    Ok(sockets)
}
