//! Closing a connection without losing the last response.

use std::future::poll_fn;
use std::mem::MaybeUninit;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::time::{Instant, timeout_at};

use super::patience::Patience;

/// How long a closing connection waits for more from the client.
const LINGER_QUIET: Duration = Duration::from_secs(2);
/// How long it waits for a client that trickles, or that has sent [`LINGER_BYTES`].
const LINGER_TRICKLE: Duration = Duration::from_secs(15);
const LINGER_BYTES: usize = 64 * 1024 * 1024;
const READ_SIZE: usize = 16 * 1024;

/// Waits until `poll_sent` says that the kernel has sent all that was written, and discards what
/// the client sends meanwhile. The kernel would go on after a close, but not past the client's
/// next byte, nor past the end of the container that the server runs in.
pub(crate) async fn deliver<S: AsyncRead + Unpin>(
    stream: &mut S,
    poll_sent: impl Fn(&mut S, &mut Context<'_>) -> Poll<()>,
) {
    poll_fn(|cx| {
        while poll_sent(stream, cx).is_pending() {
            let mut room = [MaybeUninit::uninit(); READ_SIZE];
            let mut discarded = ReadBuf::uninit(&mut room);
            let read = ready!(Pin::new(&mut *stream).poll_read(cx, &mut discarded));
            if read.is_err() || discarded.filled().is_empty() {
                return Poll::Pending;
            }
        }
        Poll::Ready(())
    })
    .await;
}

/// Sends `final_bytes`, then discards what the client still sends. Closing with unread input would
/// reset the connection, and the client could lose the response.
pub(crate) async fn linger(stream: &mut (impl AsyncRead + AsyncWrite + Unpin), final_bytes: &[u8]) {
    if stream.write_all(final_bytes).await.is_err() || stream.shutdown().await.is_err() {
        return;
    }
    let mut discarded = Vec::with_capacity(READ_SIZE);
    let mut patience = Patience::new(LINGER_TRICKLE, LINGER_BYTES);
    loop {
        let now = Instant::now();
        let deadline = patience.deadline().min(now + LINGER_QUIET);
        match timeout_at(deadline, stream.read_buf(&mut discarded)).await {
            Ok(Ok(read @ 1..)) if now < deadline => patience.receive(read),
            _ => return,
        }
        discarded.clear();
    }
}
