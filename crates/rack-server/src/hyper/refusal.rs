//! Error responses that the server sends itself, without calling the app.

use std::time::SystemTime;

use http::StatusCode;

use super::options::Hyper;
use crate::net::{Accepted, Socket, linger};
use crate::threads::{REFUSAL_TIMEOUT, server_full};

/// A whole HTTP/1.1 response that ends the connection.
pub(super) fn refusal(status: StatusCode, message: &str) -> Vec<u8> {
    let date = httpdate::fmt_http_date(SystemTime::now());
    let length = message.len() + 1;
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
pub(super) async fn send_server_full(accepted: Accepted, limit: usize) {
    if let Ok(mut socket) = Socket::new(accepted, REFUSAL_TIMEOUT) {
        linger(&mut socket, &refusal(StatusCode::SERVICE_UNAVAILABLE, &server_full(limit))).await;
    }
}
