//! A connection's bytes, lent to hyper and then closed with care.
//!
//! A client answers the data that it reads with window updates. One that reaches a closed socket
//! resets the connection, and all that was not yet delivered is lost. So the socket stays open until
//! the client has closed its side, or has everything and is silent.

use std::future::poll_fn;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use rack::internal::lock;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf, copy, sink};
use tokio::time::{Instant, sleep, sleep_until};

use super::traffic::Traffic;
use crate::hyper::transport::Transport;

/// About the most that waits unsent in the kernel, which would take megabytes. Every frame queues
/// behind those bytes, and a client cannot grant more window for what it has not received.
const MAX_UNSENT: u32 = 128 * 1024;
/// How often a closing connection asks whether the kernel has sent everything.
const UNSENT_CHECK: Duration = Duration::from_millis(50);
/// The silence after which a closing connection gives up on the client.
const QUIET: Duration = Duration::from_secs(1);
/// A client may still be reading from its own buffer. It gets a second more for each [`READ_RATE`]
/// bytes that it was sent, up to this long.
const MAX_READING: Duration = Duration::from_secs(4);
const READ_RATE: u64 = 128 * 1024;
/// How long a client that has everything can keep a closing connection open by talking.
const MAX_TALKING: Duration = Duration::from_secs(15);

pub(super) struct Wire {
    transport: Mutex<Transport>,
    traffic: Arc<Traffic>,
    has_failed: AtomicBool,
}

impl Wire {
    pub(super) fn new(mut transport: Transport, traffic: Arc<Traffic>) -> Self {
        transport.socket().limit_unsent(MAX_UNSENT);
        Self { transport: transport.into(), traffic, has_failed: false.into() }
    }

    /// Completes once the client has been sent everything and has had time to react.
    pub(super) async fn settled(&self) {
        self.sent().await;
        self.quiet().await;
    }

    /// Ends the connection without losing what is on its way to the client.
    pub(super) async fn linger(&self) {
        if self.has_failed.load(Relaxed) {
            return;
        }
        let closed = async {
            // After the shutdown, the kernel no longer tells whether bytes are unsent.
            self.sent().await;
            self.finish().await;
            self.quiet().await;
        };
        let mut input = self;
        let mut nowhere = sink();
        tokio::select! {
            biased;
            () = closed => {}
            _ = copy(&mut input, &mut nowhere) => {}
        }
    }

    /// Tells the client that nothing more will come.
    pub(super) async fn finish(&self) {
        let shutdown = |cx: &mut Context| Pin::new(&mut *lock(&self.transport)).poll_shutdown(cx);
        let _ = poll_fn(shutdown).await;
    }

    /// Waits until the kernel has sent everything, or the client has taken nothing for the
    /// `write_timeout`. It asks at intervals, since hyper may still have to write.
    async fn sent(&self) {
        while lock(&self.transport).socket().has_unsent() {
            sleep(UNSENT_CHECK).await;
        }
    }

    /// Waits until the client is silent and has had time to read what it was sent.
    async fn quiet(&self) {
        let start = Instant::now();
        let mut deadline = start + QUIET;
        while deadline > Instant::now() {
            sleep_until(deadline).await;
            let traffic = self.traffic.record();
            let reading = Duration::from_secs(traffic.written / READ_RATE).min(MAX_READING);
            let last_sign = traffic.heard.max(traffic.wrote);
            deadline = (last_sign + QUIET + reading).min(start + MAX_TALKING);
        }
    }

    /// Runs one write on the transport, and notes how it went.
    fn watch_write<T>(
        &self,
        write: impl FnOnce(Pin<&mut Transport>) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        let result = write(Pin::new(&mut lock(&self.transport)));
        if let Poll::Ready(Err(_)) = result {
            self.has_failed.store(true, Relaxed);
        }
        let mut traffic = self.traffic.record();
        if traffic.is_blocked && result.is_ready() {
            traffic.wrote = Instant::now();
        }
        traffic.is_blocked = result.is_pending();
        result
    }
}

impl AsyncRead for &Wire {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let result = ready!(Pin::new(&mut *lock(&self.transport)).poll_read(cx, buf));
        self.traffic.record().heard = Instant::now();
        Poll::Ready(result)
    }
}

impl AsyncWrite for &Wire {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.watch_write(|transport| transport.poll_write(cx, buf))
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.watch_write(|transport| transport.poll_write_vectored(cx, bufs))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.watch_write(|transport| transport.poll_flush(cx))
    }

    /// Only flushes, and leaves the rest to [`Wire::linger`].
    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_flush(cx)
    }
}
