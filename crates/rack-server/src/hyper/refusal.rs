//! Error responses that the server sends itself, without calling the app.

use std::time::SystemTime;

use http::StatusCode;
use rack::Log;
use rack::handler::Peer;
use rack::internal::log_refusal;

use super::worker::Worker;
use crate::net::{Accepted, Socket, linger};
use crate::threads::{REFUSAL_TIMEOUT, head_too_slow, server_full};

/// Logs a refusal, and gives the whole HTTP/1.1 response, which ends the connection.
pub(super) fn refuse(errors: &Log, peer: Peer, status: StatusCode, message: &str) -> Vec<u8> {
    log_refusal(errors, peer, Some(status), message);
    let date = httpdate::fmt_http_date(SystemTime::now());
    let length = message.len() + 1;
    format!(
        "HTTP/1.1 {status}\r\ndate: {date}\r\nconnection: close\r\n\
         content-type: text/plain; charset=utf-8\r\ncontent-length: {length}\r\n\r\n{message}\n"
    )
    .into()
}

/// As [`refuse`], for a head that did not arrive in time.
pub(super) fn refuse_slow_head(worker: &Worker, peer: Peer) -> Vec<u8> {
    let options = &worker.settings.options;
    let message = head_too_slow(options.header_timeout, worker.is_stopping());
    refuse(&options.errors, peer, StatusCode::REQUEST_TIMEOUT, &message)
}

/// Tells a client that the server is full.
pub(super) async fn send_server_full(accepted: Accepted, limit: usize, errors: Log) {
    let status = StatusCode::SERVICE_UNAVAILABLE;
    let response = refuse(&errors, accepted.peer, status, &server_full(limit));
    if let Ok(mut socket) = Socket::new(accepted, REFUSAL_TIMEOUT) {
        linger(&mut socket, &response).await;
    }
}
