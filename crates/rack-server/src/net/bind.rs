//! Opening the sockets to listen on.

use std::io::ErrorKind::{AddrInUse, ConnectionRefused};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::{fs, io};

use listenfd::ListenFd;
use rack::Error;
use socket2::{Domain, SockAddr, Socket, Type};

/// The kernel lowers this to its own maximum.
const BACKLOG: i32 = 4096;

/// A way to get the listening sockets for a host and port, or for the path of a Unix socket.
pub(crate) type Bind = fn(&str, u16, Option<&Path>) -> Result<Bound, Error>;

/// Listening sockets that no runtime owns yet. Creating them blocks the thread.
pub(crate) struct Bound {
    pub(super) sockets: Vec<Socket>,
    /// `host:port`, or the path of a Unix socket.
    location: String,
    pub(super) file: Option<SocketFile>,
    /// Whether another process made the sockets, and keeps them open for the next server.
    pub(super) is_inherited: bool,
}

impl Bound {
    /// Where a launched handler listens: on the sockets that a service manager passed, else on the
    /// Unix socket at `path`, else on `host` and `port`.
    pub(crate) fn inherit_or_new(
        host: &str,
        port: u16,
        path: Option<&Path>,
    ) -> Result<Self, Error> {
        let inherited = Self::inherited()
            .map_err(|error| Error::from(error).context("cannot use the sockets in LISTEN_FDS"))?;
        inherited.map_or_else(|| Self::new(host, port, path), Ok)
    }

    /// Listens on the Unix socket at `path`, else on `host` and `port`.
    pub(crate) fn new(host: &str, port: u16, path: Option<&Path>) -> Result<Self, Error> {
        let host = host.trim_start_matches('[').trim_end_matches(']');
        let (bound, location) = match path {
            Some(path) => (Self::unix(path), path.display().to_string()),
            None => (Self::tcp(host, port), format!("{}:{port}", url_host(host))),
        };
        bound.map_err(|error| Error::from(error).context(format!("cannot listen on {location}")))
    }

    /// The first TCP address.
    pub(crate) fn address(&self) -> Option<SocketAddr> {
        self.sockets.iter().find_map(|socket| socket.local_addr().ok()?.as_socket())
    }

    /// What to tell the operator, such as `http://localhost:9292` or `unix:/run/app.sock`.
    pub(crate) fn url(&self, scheme: &str) -> String {
        match self.address() {
            Some(_) => format!("{scheme}://{}", self.location),
            None => format!("unix:{}", self.location),
        }
    }

    fn inherited() -> io::Result<Option<Self>> {
        let mut passed = ListenFd::from_env();
        let mut sockets = Vec::<Socket>::new();
        for index in 0..passed.len() {
            sockets.extend(match passed.take_tcp_listener(index) {
                Ok(listener) => listener.map(Socket::from),
                Err(_) => passed.take_unix_listener(index)?.map(Socket::from),
            });
        }
        Self::adopt(sockets)
    }

    /// Takes over sockets that listen already, if there are any.
    pub(crate) fn adopt(sockets: Vec<Socket>) -> io::Result<Option<Self>> {
        let Some(first) = sockets.first() else { return Ok(None) };
        let path = first.local_addr()?.as_pathname().map(|path| path.display().to_string());
        let location = path.unwrap_or_default();
        let mut bound = Self { sockets, location, file: None, is_inherited: true };
        if let Some(address) = bound.address() {
            bound.location = address.to_string();
        }
        Ok(Some(bound))
    }

    fn tcp(host: &str, port: u16) -> io::Result<Self> {
        let mut addresses: Vec<SocketAddr> = match host {
            "localhost" => {
                vec![(Ipv4Addr::LOCALHOST, port).into(), (Ipv6Addr::LOCALHOST, port).into()]
            }
            _ => (host, port).to_socket_addrs()?.collect(),
        };
        addresses.sort();
        addresses.dedup();
        // The port picked for the first address may be taken on another.
        let mut tries_left = if port == 0 { 8 } else { 0 };
        loop {
            match listen_on_all(&addresses, port) {
                Err(error) if error.kind() == AddrInUse && tries_left > 0 => tries_left -= 1,
                result => {
                    let (sockets, port) = result?;
                    let location = format!("{}:{port}", url_host(host));
                    return Ok(Self { sockets, location, file: None, is_inherited: false });
                }
            }
        }
    }

    fn unix(path: &Path) -> io::Result<Self> {
        let is_socket = fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket());
        if is_socket && UnixStream::connect(path).is_err_and(|e| e.kind() == ConnectionRefused) {
            fs::remove_file(path)?;
        }
        let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
        socket.bind(&SockAddr::unix(path)?)?;
        let file =
            SocketFile { path: std::path::absolute(path)?, inode: fs::metadata(path)?.ino() };
        socket.listen(BACKLOG)?;
        let location = path.display().to_string();
        Ok(Self { sockets: vec![socket], location, file: Some(file), is_inherited: false })
    }
}

/// Listens on one port of each address that this machine has. A busy port is always an error.
fn listen_on_all(addresses: &[SocketAddr], mut port: u16) -> io::Result<(Vec<Socket>, u16)> {
    let mut sockets = Vec::new();
    let mut failure = None;
    for mut address in addresses.iter().copied() {
        address.set_port(port);
        match listen(address) {
            Ok(socket) => {
                port = socket.local_addr()?.as_socket().map_or(port, |address| address.port());
                sockets.push(socket);
            }
            Err(error) if error.kind() == AddrInUse => return Err(error),
            Err(error) => failure = failure.or(Some(error)),
        }
    }
    if sockets.is_empty() {
        return Err(failure.unwrap_or_else(|| io::Error::other("the name has no address")));
    }
    Ok((sockets, port))
}

fn listen(address: SocketAddr) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    socket.bind(&address.into())?;
    socket.listen(BACKLOG)?;
    Ok(socket)
}

/// `host` as a URL has it: an IPv6 address goes in brackets.
pub(crate) fn url_host(host: &str) -> String {
    if host.contains(':') && !host.starts_with('[') { format!("[{host}]") } else { host.to_owned() }
}

/// Removes a Unix socket's file when dropped, unless another server has put its own there.
pub(super) struct SocketFile {
    path: PathBuf,
    inode: u64,
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        if fs::metadata(&self.path).is_ok_and(|file| file.ino() == self.inode) {
            let _ = fs::remove_file(&self.path);
        }
    }
}
