//! Accepting connections.

use std::future::poll_fn;
use std::io::{self, ErrorKind};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use rack::Log;
use rack::handler::{Peer, Shutdown};
use socket2::{SockRef, Socket, TcpKeepalive};
use tokio::net::{TcpListener, UnixListener};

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

/// Accepts on every bound socket. Dropping it closes them, and removes a Unix socket's file.
pub(crate) struct Listener {
    file: Option<SocketFile>,
    sockets: Vec<Listening>,
    errors: Log,
    warned: Option<Instant>,
    shutdown: Shutdown,
    /// Whether the sockets outlive this server, so that their backlog can be left to the next.
    is_inherited: bool,
    /// Whether no more connections join the backlog.
    is_sealed: bool,
}

enum Listening {
    Tcp(TcpListener),
    Unix(UnixListener),
}

impl Listening {
    fn socket(&self) -> SockRef<'_> {
        match self {
            Self::Tcp(listener) => listener.into(),
            Self::Unix(listener) => listener.into(),
        }
    }
}

/// A new connection that no runtime owns yet.
pub(crate) struct Accepted {
    pub(super) socket: Socket,
    pub(crate) peer: Peer,
}

impl Listener {
    /// Hands the sockets to the current runtime.
    pub(crate) fn new(bound: Bound, errors: Log, shutdown: Shutdown) -> io::Result<Self> {
        let sockets = bound.sockets.into_iter().map(|socket| {
            socket.set_nonblocking(true)?;
            if socket.local_addr()?.is_unix() {
                return UnixListener::from_std(socket.into()).map(Listening::Unix);
            }
            // Accepted sockets inherit these.
            socket.set_tcp_nodelay(true)?;
            socket.set_tcp_keepalive(&KEEPALIVE)?;
            TcpListener::from_std(socket.into()).map(Listening::Tcp)
        });
        let sockets = sockets.collect::<io::Result<_>>()?;
        let Bound { file, is_inherited, .. } = bound;
        Ok(Self { file, sockets, errors, warned: None, shutdown, is_inherited, is_sealed: false })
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
        if self.is_inherited {
            return None;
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
        self.file = None;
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
            if kernel::is_readable(&listener.socket()) {
                match listener.socket().accept() {
                    Ok((socket, address)) => {
                        socket.set_nonblocking(true)?;
                        let peer = address.as_socket().map_or(Peer::Unix, Peer::Ip);
                        return Ok(Some(Accepted { socket, peer }));
                    }
                    Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                    Err(error) if error.kind() == ErrorKind::InvalidInput => {}
                    Err(error) => return Err(error),
                }
            }
            self.sockets.pop();
        }
        Ok(None)
    }

    fn poll_accept(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<Accepted>> {
        // Taking turns keeps a busy socket from starving the others.
        self.sockets.rotate_left(1);
        for listener in &self.sockets {
            match listener {
                Listening::Tcp(listener) => {
                    if let Poll::Ready((stream, address)) = listener.poll_accept(cx)? {
                        let socket = stream.into_std()?.into();
                        return Poll::Ready(Ok(Accepted { socket, peer: Peer::Ip(address) }));
                    }
                }
                Listening::Unix(listener) => {
                    if let Poll::Ready((stream, _)) = listener.poll_accept(cx)? {
                        let socket = stream.into_std()?.into();
                        return Poll::Ready(Ok(Accepted { socket, peer: Peer::Unix }));
                    }
                }
            }
        }
        Poll::Pending
    }
}

fn concerns_one_connection(error: &io::Error) -> bool {
    use ErrorKind::{ConnectionAborted, ConnectionReset, Interrupted};
    matches!(error.kind(), ConnectionAborted | ConnectionReset | Interrupted)
}
