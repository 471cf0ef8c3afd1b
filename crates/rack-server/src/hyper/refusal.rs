//! Answers that no app gives.

use std::time::{Duration, SystemTime};

use http::StatusCode;
use tokio::time::timeout;

use super::Hyper;
use crate::net::{Accepted, Socket, linger};

/// How long a client that is turned away gets to read why.
const TURN_AWAY: Duration = Duration::from_secs(2);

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
    if let Ok(mut socket) = Socket::new(accepted, TURN_AWAY) {
        let answer = refusal(StatusCode::SERVICE_UNAVAILABLE, &message);
        let _ = timeout(TURN_AWAY, linger(&mut socket, &answer)).await;
    }
}
