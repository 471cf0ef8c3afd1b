//! Sending a file body with `sendfile`, which hyper cannot do.
//!
//! Once hyper has written the head, the body goes to the socket behind its back. hyper is then given
//! as many blank bytes, so that its count is right, and the wire drops them unread.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock};
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use rack::BodyKind;
use rack::handler::Outgoing;
use rack::internal::{FilePart, OnDisk, advance_file, file_part};
use tokio::task::{JoinHandle, spawn_blocking};

use super::state::State;
use crate::net::send_file;

/// Below this, a copy costs no more than the additional system call.
pub(super) const MIN_SIZE: u64 = 64 * 1024;
/// The most that one call sends. It is about what a socket holds.
const MAX_PART: usize = 4 << 20;

/// Its pages are never touched, so it takes no memory.
static BLANK: LazyLock<Vec<u8>> = LazyLock::new(|| vec![0; MAX_PART]);

pub(super) struct Sendfile {
    state: Arc<State>,
    has_begun: bool,
    /// A call on another thread, where a cold disk holds up no other connection.
    from_disk: Option<JoinHandle<io::Result<usize>>>,
}

impl Sendfile {
    /// `None` unless `body` is a file and the connection is not encrypted.
    #[cold]
    pub(super) fn new(body: &Outgoing, state: &Arc<State>) -> Option<Self> {
        let fits = cfg!(target_os = "linux")
            && matches!(body.body().kind(), BodyKind::File { .. })
            && state.wire().transport.plain().is_some();
        fits.then(|| Self { state: state.clone(), has_begun: false, from_disk: None })
    }

    /// Sends more of `body`, and gives what stands for it. `None` leaves the rest to the usual
    /// reads and writes, which also meet any failure again, and report it.
    pub(super) fn poll(
        &mut self,
        cx: &mut Context<'_>,
        body: &mut Outgoing,
    ) -> Poll<Option<Bytes>> {
        loop {
            match ready!(self.poll_part(cx, body)) {
                Ok(sent @ 1..) => {
                    self.state.wire().sent_behind_hyper(sent);
                    advance_file(body, sent as u64);
                    return Poll::Ready(Some(Bytes::from_static(&BLANK[..sent])));
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                _ => return Poll::Ready(None),
            }
        }
    }

    /// Makes one attempt, and gives how many bytes it has sent.
    fn poll_part(&mut self, cx: &mut Context<'_>, body: &mut Outgoing) -> Poll<io::Result<usize>> {
        loop {
            if let Some(call) = &mut self.from_disk {
                let sent = ready!(Pin::new(call).poll(cx));
                self.from_disk = None;
                return Poll::Ready(sent?);
            }
            let part = match file_part(body) {
                Some(FilePart::Disk(..)) if !self.state.options().sendfile => None,
                part => part,
            };
            let Some(part) = part else { return Poll::Ready(Ok(0)) };
            let awaits_flush = &self.state.flags.awaits_flush;
            if !std::mem::replace(&mut self.has_begun, true) {
                awaits_flush.store(true, Relaxed);
            }
            if awaits_flush.load(Relaxed) {
                return Poll::Pending;
            }
            let mut wire = self.state.wire();
            ready!(wire.poll_room_for_file(cx))?;
            let socket = wire.transport.socket().sock_ref();
            match part {
                FilePart::Sealed(file, range) => {
                    return Poll::Ready(send_file(&socket, file, limit(range)));
                }
                FilePart::Disk(file, range) => {
                    self.from_disk = Some(send_from_disk(socket.try_clone()?, file, range));
                }
            }
        }
    }
}

fn send_from_disk(
    socket: socket2::Socket,
    file: OnDisk,
    range: Range<u64>,
) -> JoinHandle<io::Result<usize>> {
    spawn_blocking(move || send_file(&socket, file.unchanged()?, limit(range)))
}

fn limit(range: Range<u64>) -> Range<u64> {
    range.start..range.end.min(range.start + MAX_PART as u64)
}
