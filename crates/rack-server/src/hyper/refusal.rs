//! Answers that no app gives, and closing so that they arrive.

use std::time::{Duration, SystemTime};

use http::StatusCode;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::timeout;

use super::Hyper;
use crate::net::{Accepted, Socket};

/// How long a closing connection waits for more from the client, and how long in all.
const LINGER_QUIET: Duration = Duration::from_secs(2);
const LINGER_TOTAL: Duration = Duration::from_secs(15);

/// A whole HTTP/1.1 response that ends the connection.
pub(super) fn refusal(status: StatusCode, message: &str) -> Vec<u8> {
    let (date, length) = (httpdate::fmt_http_date(SystemTime::now()), message.len() + 1);
    format!(
        "HTTP/1.1 {status}\r\ndate: {date}\r\nconnection: close\r\n\
         content-type: text/plain; charset=utf-8\r\ncontent-length: {length}\r\n\r\n{message}\n"
    )
    .into()
}

pub(super) fn header_timeout(options: &Hyper) -> Vec<u8> {
    let limit = options.header_timeout;
    let message = format!("the request head took longer than the header_timeout of {limit:?}");
    refusal(StatusCode::REQUEST_TIMEOUT, &message)
}

/// Tells a client that the server is full.
pub(super) async fn turn_away(accepted: Accepted, limit: usize) {
    let message = format!("the server has reached its max_connections of {limit}");
    if let Ok(mut socket) = Socket::new(accepted, LINGER_QUIET) {
        let answer = refusal(StatusCode::SERVICE_UNAVAILABLE, &message);
        let _ = timeout(LINGER_QUIET, linger(&mut socket, &answer)).await;
    }
}

/// Sends `last_words`, then discards what the client still sends. Closing with unread input would
/// reset the connection, and the client could lose the response.
pub(super) async fn linger(stream: &mut (impl AsyncRead + AsyncWrite + Unpin), last_words: &[u8]) {
    if stream.write_all(last_words).await.is_err() || stream.shutdown().await.is_err() {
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
