//! What the kernel knows of a socket, and reads and writes do not tell. Much of it is there only on
//! Linux; elsewhere the functions do nothing.
#![cfg_attr(not(target_os = "linux"), allow(unused_variables))]

use std::fs::File;
use std::io;
use std::ops::Range;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use socket2::Socket;

/// How much of its connection a peer has closed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Hangup {
    None,
    /// It sends no more. Over TCP, only a write tells whether it still reads.
    Sending,
    Whole,
}

/// Tells of a hangup even if there are unread bytes before it.
pub(super) fn hangup(socket: &Socket) -> Hangup {
    #[cfg(target_os = "linux")]
    let events = events(socket, PollFlags::RDHUP);
    #[cfg(not(target_os = "linux"))]
    let events = events(socket, PollFlags::empty());
    if events.intersects(PollFlags::HUP | PollFlags::ERR) {
        Hangup::Whole
    } else if events.is_empty() {
        Hangup::None
    } else {
        Hangup::Sending
    }
}

pub(super) fn is_readable(socket: &Socket) -> bool {
    !events(socket, PollFlags::IN).is_empty()
}

pub(super) fn is_writable(socket: &Socket) -> bool {
    !events(socket, PollFlags::OUT).is_empty()
}

/// Those of the `wanted` events that hold now, and any failure.
fn events(socket: &Socket, wanted: PollFlags) -> PollFlags {
    let mut sockets = [PollFd::new(socket, wanted)];
    let _ = poll(&mut sockets, Some(&Timespec::default()));
    sockets[0].revents()
}

/// Makes a TCP socket count as full while `bytes` are unsent. With 1 it is writable only when the
/// kernel has sent all that was written, and 0 lifts the limit.
pub(super) fn limit_unsent(socket: &Socket, bytes: u32) {
    #[cfg(target_os = "linux")]
    let _ = socket.set_tcp_notsent_lowat(bytes);
}

/// Makes a TCP connection fail once its peer has taken none of the pending bytes for `timeout`.
pub(super) fn limit_stall(socket: &Socket, timeout: Duration) {
    #[cfg(target_os = "linux")]
    let _ = socket.set_tcp_user_timeout(Some(timeout.min(Duration::from_millis(i32::MAX as u64))));
}

/// Accepts a connection that does not block. Linux needs only one call for that.
pub(super) fn accept(listener: &Socket) -> io::Result<(Socket, socket2::SockAddr)> {
    #[cfg(target_os = "linux")]
    return listener.accept4(socket2::Type::from(0).nonblocking().cloexec().into());
    #[cfg(not(target_os = "linux"))]
    listener.accept().and_then(|accepted| accepted.0.set_nonblocking(true).map(|()| accepted))
}

/// Holds a small write back, so that it leaves in one packet with the close that follows.
#[cfg(feature = "fastcgi")]
pub(super) fn cork(socket: &Socket) {
    #[cfg(target_os = "linux")]
    let _ = socket.set_tcp_cork(true);
}

/// Writes bytes that may wait for the next write, and leave in one packet with it.
pub(super) fn send_with_more(socket: &Socket, bytes: &[u8]) -> io::Result<usize> {
    #[cfg(target_os = "linux")]
    {
        const MSG_NOSIGNAL: i32 = 0x4000;
        const MSG_MORE: i32 = 0x8000;
        socket.send_with_flags(bytes, MSG_MORE | MSG_NOSIGNAL)
    }
    #[cfg(not(target_os = "linux"))]
    socket.send(bytes)
}

/// Has the kernel send what fits of a range that is not empty.
pub(crate) fn send_file(socket: &Socket, file: &File, range: Range<u64>) -> io::Result<usize> {
    #[cfg(target_os = "linux")]
    {
        let size = |bytes| usize::try_from(bytes).map_err(io::Error::other);
        let count = std::num::NonZeroUsize::new(size(range.end - range.start)?);
        socket.sendfile(file, size(range.start)?, count)
    }
    #[cfg(not(target_os = "linux"))]
    Err(io::ErrorKind::Unsupported.into())
}

/// Makes a TCP listener ignore new clients, while handshakes under way still complete. Such a
/// client tries again a second later, and is then refused or reaches the next server.
pub(super) fn ignore_new_clients(listener: &Socket) {
    #[cfg(target_os = "linux")]
    {
        use socket2::SockFilter;
        // Classic BPF, which sees a packet from its TCP header on.
        const LOAD_BYTE: u16 = 0x30;
        const JUMP_IF_SET: u16 = 0x45;
        const KEEP_BYTES: u16 = 0x06;
        const FLAGS_OFFSET: u32 = 13;
        const SYN: u32 = 0x02;
        let _ = listener.attach_filter(&[
            SockFilter::new(LOAD_BYTE, 0, 0, FLAGS_OFFSET),
            SockFilter::new(JUMP_IF_SET, 0, 1, SYN),
            SockFilter::new(KEEP_BYTES, 0, 0, 0),
            SockFilter::new(KEEP_BYTES, 0, 0, u32::MAX),
        ]);
    }
}
