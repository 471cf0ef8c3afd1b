//! Accepting connections.

use std::future::poll_fn;
use std::io::{self, ErrorKind};
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use rack::Log;
use rack::handler::{Peer, Shutdown};
use socket2::{SockRef, Socket, TcpKeepalive};
use tokio::io::Interest;
use tokio::net::TcpStream;

use super::bind::{Bound, SocketFile};
use super::kernel;

/// How long accepting pauses when the process is out of descriptors or memory.
const PAUSE: Duration = Duration::from_millis(100);
const BETWEEN_WARNINGS: Duration = Duration::from_secs(60);
/// TCP keepalive detects a peer that vanishes while a streamed response has nothing to send. No
/// timeout applies then.
const KEEPALIVE: TcpKeepalive =
    TcpKeepalive::new().with_time(Duration::from_secs(60)).with_interval(Duration::from_secs(15));
/// How long the TCP handshakes under way at shutdown get to complete.
const HANDSHAKE: Duration = Duration::from_millis(100);
const HANDSHAKE_ON_LOOPBACK: Duration = Duration::from_millis(20);

/// Accepts on every bound socket. Dropping it closes them, and removes Unix sockets' files.
pub(crate) struct Listener {
    files: Vec<SocketFile>,
    sockets: Vec<Listening>,
    errors: Log,
    warned: Option<Instant>,
    shutdown: Shutdown,
    /// Whether no more connections join the backlog.
    is_sealed: bool,
}

struct Listening {
    /// The listening socket, of any family. It is held as a stream since only that tells when it is
    /// ready. tokio's listeners would register each connection, only for a worker to do so again.
    socket: TcpStream,
    endpoint: usize,
    /// Whether the socket outlives this server, so that its backlog can be left to the next.
    is_inherited: bool,
}

impl Listening {
    fn new(socket: Socket, endpoint: usize, is_inherited: bool) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        if !socket.local_addr()?.is_unix() {
            // Accepted sockets inherit these.
            socket.set_tcp_nodelay(true)?;
            socket.set_tcp_keepalive(&KEEPALIVE)?;
        }
        Ok(Self { socket: TcpStream::from_std(socket.into())?, endpoint, is_inherited })
    }

    fn socket(&self) -> SockRef<'_> {
        SockRef::from(&self.socket)
    }

    fn poll_accept(&self, cx: &mut Context<'_>) -> Poll<io::Result<Accepted>> {
        loop {
            ready!(self.socket.poll_read_ready(cx))?;
            match self.socket.try_io(Interest::READABLE, || self.accept()) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                accepted => return Poll::Ready(accepted),
            }
        }
    }

    fn accept(&self) -> io::Result<Accepted> {
        // Looking first is cheaper, since Linux makes a socket before it finds the backlog empty.
        if !kernel::is_readable(&self.socket()) {
            return Err(ErrorKind::WouldBlock.into());
        }
        let (socket, address) = kernel::accept(&self.socket())?;
        let peer = address.as_socket().map_or(Peer::Unix, Peer::Ip);
        Ok(Accepted { socket, peer, endpoint: self.endpoint })
    }
}

/// A new connection that no runtime owns yet.
pub(crate) struct Accepted {
    pub(super) socket: Socket,
    pub(crate) peer: Peer,
    /// The index of the [`Bound`] that it came in on.
    pub(crate) endpoint: usize,
}

impl Listener {
    /// Hands the sockets to the current runtime.
    pub(crate) fn new(all: Vec<Bound>, errors: Log, shutdown: Shutdown) -> io::Result<Self> {
        let mut files = Vec::new();
        let mut sockets = Vec::new();
        for (endpoint, bound) in all.into_iter().enumerate() {
            files.extend(bound.file);
            for socket in bound.sockets {
                sockets.push(Listening::new(socket, endpoint, bound.is_inherited)?);
            }
        }
        Ok(Self { files, sockets, errors, warned: None, shutdown, is_sealed: false })
    }

    /// The next connection, or `None` when shutdown has begun and no client would be lost by
    /// closing the sockets. Failures pause accepting and never end it.
    pub(crate) async fn accept(&mut self) -> Option<Accepted> {
        if !self.is_sealed {
            tokio::select! {
                biased;
                () = self.shutdown.requested() => {}
                accepted = self.next() => return accepted,
            }
        }
        let forced = self.shutdown.forced();
        let from_backlog = async {
            self.seal().await;
            self.next().await
        };
        tokio::select! {
            biased;
            () = forced => None,
            accepted = from_backlog => accepted,
        }
    }

    /// Keeps new clients out of the backlog. Closing a socket resets those that are in it, and they
    /// may have sent their requests already.
    async fn seal(&mut self) {
        if std::mem::replace(&mut self.is_sealed, true) {
            return;
        }
        self.files.clear();
        self.sockets.retain(|listener| !listener.is_inherited);
        let mut handshake = Duration::ZERO;
        for listener in &self.sockets {
            let socket = listener.socket();
            let Some(address) = socket.local_addr().ok().and_then(|own| own.as_socket()) else {
                let _ = socket.shutdown(std::net::Shutdown::Read);
                continue;
            };
            kernel::ignore_new_clients(&socket);
            let is_loopback = address.ip().is_loopback();
            handshake = handshake.max(if is_loopback { HANDSHAKE_ON_LOOPBACK } else { HANDSHAKE });
        }
        tokio::time::sleep(handshake).await;
    }

    async fn next(&mut self) -> Option<Accepted> {
        loop {
            let accepted = if self.is_sealed {
                self.take_from_backlog()
            } else {
                poll_fn(|cx| self.poll_accept(cx)).await.map(Some)
            };
            match accepted {
                Ok(accepted) => return accepted,
                Err(error) if concerns_one_connection(&error) => {}
                Err(error) => {
                    if self.warned.is_none_or(|warned| warned.elapsed() > BETWEEN_WARNINGS) {
                        self.warned = Some(Instant::now());
                        self.errors.warn(format_args!("accepting is paused: {error}"));
                    }
                    tokio::time::sleep(PAUSE).await;
                }
            }
        }
    }

    /// Asks the kernel itself, since the runtime may not have heard of the last connections. Each
    /// socket is closed as soon as it has none.
    fn take_from_backlog(&mut self) -> io::Result<Option<Accepted>> {
        while let Some(listener) = self.sockets.last() {
            match listener.accept() {
                Ok(accepted) => return Ok(Some(accepted)),
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                Err(error) if error.kind() == ErrorKind::InvalidInput => {}
                Err(error) => return Err(error),
            }
            self.sockets.pop();
        }
        Ok(None)
    }

    fn poll_accept(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<Accepted>> {
        // Taking turns keeps a busy socket from starving the others.
        self.sockets.rotate_left(1);
        for listener in &self.sockets {
            if let Poll::Ready(accepted) = listener.poll_accept(cx) {
                return Poll::Ready(accepted);
            }
        }
        Poll::Pending
    }
}

fn concerns_one_connection(error: &io::Error) -> bool {
    use ErrorKind::{ConnectionAborted, ConnectionReset, Interrupted};
    matches!(error.kind(), ConnectionAborted | ConnectionReset | Interrupted)
}
