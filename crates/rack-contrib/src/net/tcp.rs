//! The options of an outgoing TCP connection.

use std::io;
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::net::TcpStream;

/// Probes find a peer that has vanished, and remind a firewall of a quiet connection.
const PROBE_AFTER: Duration = Duration::from_secs(60);

pub(crate) fn tune(stream: &TcpStream) -> io::Result<()> {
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
