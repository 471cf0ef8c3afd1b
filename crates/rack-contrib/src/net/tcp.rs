//! Outgoing TCP connections.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};
use socket2::{SockRef, TcpKeepalive};
use tokio::net::TcpStream;
use tokio::time::sleep;

/// Probes find a peer that has vanished, and remind a firewall of a quiet connection.
const PROBE_AFTER: Duration = Duration::from_secs(60);

/// Connects to whichever address answers first. Each is tried once the one before has failed, or has
/// had `head_start`.
pub(crate) async fn dial(
    addresses: impl Iterator<Item = SocketAddr>,
    head_start: Duration,
) -> io::Result<(TcpStream, SocketAddr)> {
    let mut addresses = addresses.peekable();
    let mut attempts = FuturesUnordered::new();
    let mut problem = None;
    loop {
        attempts.extend(addresses.next().map(async |to| (TcpStream::connect(to).await, to)));
        tokio::select! {
            biased;
            attempt = attempts.next() => match attempt {
                Some((Ok(stream), address)) => return tune(&stream).map(|()| (stream, address)),
                Some((Err(error), _)) => problem = Some(error),
                None => return Err(problem.unwrap_or(io::Error::other("the host has no address"))),
            },
            () = sleep(head_start), if addresses.peek().is_some() => {}
        }
    }
}

fn tune(stream: &TcpStream) -> io::Result<()> {
    let socket = SockRef::from(stream);
    // Otherwise the kernel takes megabytes at once, and hides how a slow peer gets on with them.
    // Bytes in flight do not count toward this, so it slows no fast link.
    #[cfg(target_os = "linux")]
    let _ = socket.set_tcp_notsent_lowat(64 << 10);
    socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(PROBE_AFTER))?;
    stream.set_nodelay(true)
}

/// Makes closing reset the connection, so that nothing still in the kernel is delivered later.
pub(crate) fn reset_on_close(stream: &TcpStream) {
    let _ = SockRef::from(stream).set_linger(Some(Duration::ZERO));
}
