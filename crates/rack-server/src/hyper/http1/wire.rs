//! The socket of an HTTP/1 connection, shared by hyper and the driver around it.

use std::io::{self, IoSlice};
use std::mem;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use http::HeaderMap;
use tokio::io::AsyncWrite;

use crate::hyper::transport::Transport;

/// The most bytes in the queue. A write that does not fit goes to the socket and may have to wait.
const MAX_QUEUED: usize = 32 * 1024;

/// Queues what hyper writes during one poll, and sends it in one call when the poll ends. So
/// pipelined responses share a packet, and the driver can add responses of its own.
pub(super) struct Wire {
    pub(super) transport: Transport,
    queue: Vec<u8>,
    /// Where hyper's last write starts, while all of it is in the queue.
    last_write: Option<usize>,
    /// Whether hyper's last write was incomplete, or a file waits for room. Nothing else may be sent
    /// before the rest of it.
    pub(super) mid_write: bool,
    /// Whether writes skip the queue, as they must after an upgrade, when no driver flushes it.
    pub(super) direct: bool,
    /// How many bytes came, and whether any went, since the driver last cleared these.
    pub(super) read: usize,
    pub(super) has_written: bool,
    /// The bytes read while waiting for a head, which hyper discards before it checks the target.
    pub(super) head: Vec<u8>,
    /// Whether the client has closed its side.
    pub(super) client_closed: bool,
    /// How many checks have found that, since a byte last moved.
    pub(super) quiet_checks: u32,
    /// How many bytes of the next status line were sent ahead of it, as probes.
    pub(super) sent_early: u8,
    /// How many of hyper's next bytes only stand for those that were sent behind its back.
    blanks: usize,
    /// How many zeros were sent before the size of hyper's next chunk, as probes.
    pub(super) zeros: u8,
    /// Wakes the driver.
    pub(super) waker: Waker,
}

impl Wire {
    pub(super) fn new(transport: Transport) -> Self {
        Self {
            transport,
            queue: Vec::new(),
            last_write: None,
            mid_write: false,
            direct: false,
            read: 0,
            has_written: false,
            head: Vec::new(),
            client_closed: false,
            quiet_checks: 0,
            sent_early: 0,
            blanks: 0,
            zeros: 0,
            waker: Waker::noop().clone(),
        }
    }

    #[inline]
    pub(super) fn poll_write(
        &mut self,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let total = bufs.iter().fold(0, |total: usize, buf| total.saturating_add(buf.len()));
        self.has_written = true;
        self.zeros = 0;
        if self.sent_early > 0 {
            let skipped = total.min(self.sent_early.into());
            self.sent_early -= skipped as u8;
            return Poll::Ready(Ok(skipped));
        }
        if self.blanks > 0 {
            let skipped = total.min(self.blanks);
            self.blanks -= skipped;
            return Poll::Ready(Ok(skipped));
        }
        if self.direct || self.queue.len().saturating_add(total) > MAX_QUEUED {
            return self.poll_write_through(cx, bufs, total);
        }
        self.last_write = Some(self.queue.len());
        self.mid_write = false;
        bufs.iter().for_each(|buf| self.queue.extend_from_slice(buf));
        Poll::Ready(Ok(total))
    }

    fn poll_write_through(
        &mut self,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
        total: usize,
    ) -> Poll<io::Result<usize>> {
        self.mid_write = true;
        ready!(self.poll_flush(cx))?;
        let written = ready!(Pin::new(&mut self.transport).poll_write_vectored(cx, bufs))?;
        self.mid_write = written < total;
        Poll::Ready(Ok(written))
    }

    /// Sends the queue, and waits until the socket takes more.
    pub(super) fn poll_room_for_file(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.send_with_more();
        ready!(self.poll_flush(cx))?;
        let room = self.transport.socket().poll_room(cx);
        // As for any write that waits, only the `write_timeout` applies.
        self.mid_write = room.is_pending();
        room
    }

    /// Counts bytes that went straight to the socket. hyper must write as many next, which are
    /// dropped.
    pub(super) fn sent_behind_hyper(&mut self, bytes: usize) {
        self.blanks += bytes;
        self.transport.socket().count_written(bytes);
    }

    /// Hands what fits of the queue to the kernel, to leave in one packet with what follows.
    fn send_with_more(&mut self) {
        if let Some(socket) = self.transport.plain().filter(|_| !self.queue.is_empty()) {
            self.queue.drain(..socket.try_write_with_more(&self.queue));
        }
    }

    /// Sends the queue.
    #[inline]
    pub(super) fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.last_write = None;
        while !self.queue.is_empty() {
            match ready!(Pin::new(&mut self.transport).poll_write(cx, &self.queue))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                all if all == self.queue.len() => self.queue.clear(),
                some => drop(self.queue.drain(..some)),
            }
        }
        Pin::new(&mut self.transport).poll_flush(cx)
    }

    /// Replaces hyper's last write with `bytes`, unless sending it has begun.
    pub(super) fn replace_last_write(&mut self, bytes: &[u8]) {
        if let Some(start) = self.last_write.take() {
            self.queue.truncate(start);
            self.queue.extend_from_slice(bytes);
        }
    }

    /// Queues bytes that are not hyper's. hyper must not be in the middle of a write.
    pub(super) fn interject(&mut self, bytes: &[u8]) {
        self.queue.extend_from_slice(bytes);
        self.waker.wake_by_ref();
    }

    /// Queues the start of an interim response, less what was sent ahead of it.
    pub(super) fn queue_interim(&mut self, start: &[u8]) {
        let sent = mem::take(&mut self.sent_early);
        self.interject(&start[sent.into()..]);
    }

    /// Queues a 103. Hints are optional, so a client that is not reading gets none.
    pub(super) fn queue_early_hints(&mut self, headers: &HeaderMap) {
        if self.mid_write || self.queue.len() > MAX_QUEUED {
            return;
        }
        self.queue_interim(b"HTTP/1.1 103 Early Hints\r\n");
        for (name, value) in headers {
            if name != http::header::CONTENT_LENGTH && name != http::header::TRANSFER_ENCODING {
                self.queue.extend([name.as_ref(), &b": "[..], value.as_bytes(), b"\r\n"].concat());
            }
        }
        self.interject(b"\r\n");
    }

    /// Frees the buffers, and takes back what hyper has read and not used.
    pub(super) fn rest(&mut self, unparsed: &[u8]) {
        self.queue.shrink_to_fit();
        self.head = Vec::new();
        // Some clients send a blank line after a body, and it begins no request.
        if unparsed.iter().any(|byte| !b"\r\n".contains(byte)) {
            self.transport.put_back(unparsed);
            self.waker.wake_by_ref();
        }
    }

    /// Waits for input without hyper. Gives `false` if no more will come.
    pub(super) fn poll_input(&mut self, cx: &mut Context<'_>) -> Poll<bool> {
        if self.transport.ahead().is_empty() {
            self.client_closed = !matches!(ready!(self.transport.poll_look_ahead(cx)), Ok(1..));
        }
        Poll::Ready(!self.transport.ahead().is_empty())
    }

    /// Has the queue leave in one packet with the close that follows, if it is short.
    pub(super) fn hold_for_close(&mut self) {
        if self.transport.socket().is_first_flight(self.queue.len()) {
            self.send_with_more();
        }
    }

    /// Notices a client that leaves while the app works, which hyper does not when it allows a
    /// half-closed connection. A reset is an error. Gives `true` if reading can tell no more,
    /// because the client has closed its side or because unread bytes are in the way.
    pub(super) fn watch_client(&mut self, cx: &mut Context<'_>) -> io::Result<bool> {
        if !self.client_closed
            && self.transport.ahead().is_empty()
            && let Poll::Ready(read) = self.transport.poll_look_ahead(cx)
        {
            self.client_closed = match read {
                // TLS reports a close without a `close_notify` so.
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => true,
                read => read? == 0,
            };
            // hyper may be waiting for what was just read.
            cx.waker().wake_by_ref();
        }
        Ok(self.client_closed || !self.transport.ahead().is_empty())
    }
}

impl Drop for Wire {
    fn drop(&mut self) {
        // A lenient client would take a zero and a clean close for the end of the body.
        if self.zeros > 0 {
            self.transport.socket().reset_on_close();
        }
    }
}
