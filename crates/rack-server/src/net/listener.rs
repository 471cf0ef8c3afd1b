//! Accepting connections.

use std::future::poll_fn;
use std::io::{self, ErrorKind};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use rack::Log;
use rack::handler::Peer;
use socket2::{Socket, TcpKeepalive};
use tokio::net::{TcpListener, UnixListener};

use super::bind::{Bound, SocketFile};

/// How long accepting pauses when the process is out of descriptors or memory.
const PAUSE: Duration = Duration::from_millis(100);
const BETWEEN_WARNINGS: Duration = Duration::from_secs(60);
/// TCP keepalive detects a peer that vanishes while a streamed response has nothing to send. No
/// timeout applies then.
const KEEPALIVE: TcpKeepalive =
    TcpKeepalive::new().with_time(Duration::from_secs(60)).with_interval(Duration::from_secs(15));

/// Accepts on every bound socket. Dropping it closes them, and removes a Unix socket's file.
pub(crate) struct Listener {
    _file: Option<SocketFile>,
    sockets: Vec<Listening>,
    errors: Log,
    warned: Option<Instant>,
}

enum Listening {
    Tcp(TcpListener),
    Unix(UnixListener),
}

/// A new connection that no runtime owns yet.
pub(crate) struct Accepted {
    pub(super) socket: Socket,
    pub(crate) peer: Peer,
}

impl Listener {
    /// Hands the sockets to the current runtime.
    pub(crate) fn new(bound: Bound, errors: Log) -> io::Result<Self> {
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
        Ok(Self { _file: bound.file, sockets, errors, warned: None })
    }

    /// The next connection. Failures pause accepting and never end it. Cancelling loses nothing.
    pub(crate) async fn accept(&mut self) -> Accepted {
        loop {
            match poll_fn(|cx| self.poll_accept(cx)).await {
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
