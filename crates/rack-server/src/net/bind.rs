//! Opening the sockets to listen on.

use std::fs::{self, Permissions};
use std::io;
use std::io::ErrorKind::{AddrInUse, ConnectionRefused};
use std::net::SocketAddr;
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use socket2::{Domain, SockAddr, Socket, Type};

use super::address::{Address, Place};

/// The kernel lowers this to its own maximum.
const BACKLOG: i32 = 4096;

/// The listening sockets of one address, which no runtime owns yet. Creating them blocks the thread.
pub(crate) struct Bound {
    pub(super) sockets: Vec<Socket>,
    /// `host:port`, or the path of a Unix socket.
    pub(super) location: String,
    pub(super) file: Option<SocketFile>,
    /// Whether another process made the sockets, and keeps them open for the next server.
    pub(super) is_inherited: bool,
    pub(crate) is_tls: bool,
}

impl Bound {
    /// Listens on `address`, which resolves to `ips`. On the `ipv4_ports`, which have sockets of
    /// their own, an IPv6 socket leaves IPv4 alone.
    pub(super) fn new(
        address: &Address,
        ips: &[SocketAddr],
        ipv4_ports: &[u16],
    ) -> io::Result<Self> {
        let (sockets, location, file) = match &address.place {
            Place::Tcp { host, port } => {
                let (sockets, port) = listen_on_tcp(ips, *port, ipv4_ports.contains(port))?;
                (sockets, Place::tcp(host, port).to_string(), None)
            }
            Place::Unix { path, mode } => {
                let (socket, file) = listen_on_unix(path, *mode)?;
                (vec![socket], address.place.to_string(), Some(file))
            }
        };
        Ok(Self { sockets, location, file, is_inherited: false, is_tls: address.is_tls })
    }

    /// Takes over sockets that listen already.
    pub(crate) fn adopt(sockets: Vec<Socket>, is_tls: bool) -> io::Result<Self> {
        let first = sockets.first().map(Socket::local_addr).transpose()?;
        let name = |own: SockAddr| match own.as_abstract_namespace() {
            Some(name) => Some(format!("@{}", name.escape_ascii())),
            None => Some(own.as_pathname()?.display().to_string()),
        };
        let location = first.and_then(name).unwrap_or_default();
        let mut bound = Self { sockets, location, file: None, is_inherited: true, is_tls };
        if let Some(address) = bound.address() {
            bound.location = address.to_string();
        }
        Ok(bound)
    }

    /// The first TCP address.
    pub(crate) fn address(&self) -> Option<SocketAddr> {
        self.sockets.iter().find_map(|socket| socket.local_addr().ok()?.as_socket())
    }

    /// What to tell the operator, such as `http://localhost:9292` or `unix:/run/app.sock`. `scheme`
    /// is the one without TLS.
    pub(crate) fn url(&self, scheme: &str) -> String {
        match self.address() {
            Some(_) if self.is_tls => format!("https://{}", self.location),
            Some(_) => format!("{scheme}://{}", self.location),
            None => format!("unix:{}", self.location),
        }
    }
}

/// Replaces the file of a socket that nothing listens on, and no other file.
fn listen_on_unix(path: &Path, mode: Option<u32>) -> io::Result<(Socket, SocketFile)> {
    let is_socket = fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket());
    if is_socket && UnixStream::connect(path).is_err_and(|e| e.kind() == ConnectionRefused) {
        fs::remove_file(path)?;
    }
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    socket.bind(&SockAddr::unix(path)?)?;
    let file = SocketFile { path: std::path::absolute(path)?, inode: fs::metadata(path)?.ino() };
    // Nobody can connect before `listen`, so the umask's permissions never let anyone in.
    if let Some(mode) = mode {
        fs::set_permissions(path, Permissions::from_mode(mode))?;
    }
    socket.listen(BACKLOG)?;
    Ok((socket, file))
}

fn listen_on_tcp(ips: &[SocketAddr], port: u16, only_v6: bool) -> io::Result<(Vec<Socket>, u16)> {
    // The port picked for the first address may be taken on another.
    let mut tries_left = if port == 0 { 8 } else { 0 };
    loop {
        match listen_on_all(ips, port, only_v6) {
            Err(error) if error.kind() == AddrInUse && tries_left > 0 => tries_left -= 1,
            result => return result,
        }
    }
}

/// Listens on one port of each address that this machine has. A busy port is always an error.
fn listen_on_all(
    addresses: &[SocketAddr],
    mut port: u16,
    only_v6: bool,
) -> io::Result<(Vec<Socket>, u16)> {
    let mut sockets = Vec::new();
    let mut failure = None;
    for mut address in addresses.iter().copied() {
        address.set_port(port);
        match listen(address, only_v6) {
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

fn listen(address: SocketAddr, only_v6: bool) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    if only_v6 && address.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    socket.bind(&address.into())?;
    socket.listen(BACKLOG)?;
    Ok(socket)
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
