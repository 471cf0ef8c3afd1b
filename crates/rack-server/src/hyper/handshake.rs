//! The TLS handshake of a new connection.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::Poll;

use http::StatusCode;
use rack::handler::Peer;

use super::refusal::refuse;
use super::tls::Tls;
use super::transport::{Stream, Transport};
use super::worker::Worker;
use crate::net::{Patience, Socket, linger};

/// Does the handshake, or tells a client that speaks plain HTTP of its mistake.
pub(super) async fn handshake(
    mut socket: Socket,
    peer: Peer,
    tls: &Tls,
    worker: &Worker,
    patience: &mut Patience,
) -> io::Result<Transport> {
    // A method begins with a letter, and a TLS record never does.
    if patience.wait(socket.peek(), worker.stopping(), false).await?.is_ascii_alphabetic() {
        let errors = &worker.settings.options.errors;
        let message = "a plain HTTP request was sent to an HTTPS port; use https://";
        linger(&mut socket, &refuse(errors, peer, StatusCode::BAD_REQUEST, message)).await;
        return Err(io::Error::other(message));
    }
    let mut accept = tls.acceptor().accept(socket);
    let mut counted = 0;
    loop {
        let progress = poll_fn(|cx| match Pin::new(&mut accept).poll(cx) {
            Poll::Pending if accept.get_ref().is_some_and(|io| io.received() > counted) => {
                Poll::Ready(Ok(None))
            }
            polled => polled.map_ok(Some),
        });
        if let Some(stream) = patience.wait(progress, worker.stopping(), true).await? {
            patience.receive(stream.get_ref().0.received() - counted);
            return Ok(Transport::new(Stream::Tls(Box::new(stream))));
        }
        let received = accept.get_ref().map_or(counted, Socket::received);
        patience.receive(received - counted);
        counted = received;
    }
}
