//! Closing a connection without losing the last response.

use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::timeout;

/// How long a closing connection waits for more from the client, and how long in all.
const LINGER_QUIET: Duration = Duration::from_secs(2);
const LINGER_TOTAL: Duration = Duration::from_secs(15);

/// Sends `final_bytes`, then discards what the client still sends. Closing with unread input would
/// reset the connection, and the client could lose the response.
pub(crate) async fn linger(stream: &mut (impl AsyncRead + AsyncWrite + Unpin), final_bytes: &[u8]) {
    if stream.write_all(final_bytes).await.is_err() || stream.shutdown().await.is_err() {
        return;
    }
    let mut discarded = Vec::with_capacity(16 * 1024);
    let _ = timeout(LINGER_TOTAL, async {
        while let Ok(Ok(1..)) = timeout(LINGER_QUIET, stream.read_buf(&mut discarded)).await {
            discarded.clear();
        }
    })
    .await;
}
