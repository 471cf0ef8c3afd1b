//! A new connection, up to the choice of protocol.

use std::future::poll_fn;
use std::io;

use rack::handler::Peer;
use rack::internal::log_refusal;

#[cfg(feature = "tls")]
use super::handshake::handshake;
use super::http1;
use super::refusal::refuse_slow_head;
use super::transport::Transport;
use super::worker::{Slot, Worker};
use crate::net::{Accepted, Patience, Socket, linger};

const HTTP2_PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";

/// Does the TLS handshake, if any, and passes the connection to a new task for its protocol. This
/// task then ends, so that an idle connection does not keep the handshake's memory.
pub(super) async fn open(accepted: Accepted, slot: Slot) {
    let peer = accepted.peer;
    let slot = slot.at_endpoint(accepted.endpoint);
    if let Err(error) = try_open(accepted, slot).await {
        tracing::debug!(?peer, %error, "connection closed before a request");
    }
}

async fn try_open(accepted: Accepted, slot: Slot) -> io::Result<()> {
    let worker = &*slot.0;
    let peer = accepted.peer;
    let options = &worker.settings.options;
    let mut patience = Patience::new(options.header_timeout, options.max_header_size);
    let socket = Socket::new(accepted, options.write_timeout)?;
    let mut transport = secure(socket, peer, worker, &mut patience).await?;
    // The handshake was the whole answer (RFC 8737, section 4).
    #[cfg(feature = "acme")]
    if transport.alpn() == Some(super::tls::acme::ALPN) {
        linger(&mut transport, &[]).await;
        return Ok(());
    }

    let has_preface = has_preface(&mut transport, worker, &patience).await;
    let chose_http2 = transport.alpn().map(|protocol| protocol == b"h2");
    match (has_preface, chose_http2) {
        #[cfg(feature = "http2")]
        (Ok(true), None | Some(true)) => {
            slot.0.clone().tasks.spawn(super::http2::serve(transport, peer, slot));
        }
        (Ok(_), Some(true)) => {
            let cause = "ALPN chose h2, but the client did not send the HTTP/2 preface";
            log_refusal(&options.errors, peer, None, cause);
            linger(&mut transport, &[]).await;
        }
        (Ok(_), _) => {
            slot.0.clone().tasks.spawn(http1::serve(transport, peer, slot, patience.deadline()));
        }
        (Err(error), None | Some(false))
            if error.kind() == io::ErrorKind::TimedOut && !transport.ahead().is_empty() =>
        {
            linger(&mut transport, &refuse_slow_head(worker, peer)).await;
        }
        (Err(error), _) => return Err(error),
    }
    Ok(())
}

#[cfg_attr(not(feature = "tls"), allow(unused_variables))]
async fn secure(
    socket: Socket,
    peer: Peer,
    worker: &Worker,
    patience: &mut Patience,
) -> io::Result<Transport> {
    #[cfg(feature = "tls")]
    if let Some(tls) = worker.settings.tls.as_ref().filter(|_| worker.endpoint.is_tls) {
        return Box::pin(handshake(socket, peer, tls, worker, patience)).await;
    }
    Ok(Transport::unencrypted(socket))
}

/// Reads until it is clear whether the client begins with the HTTP/2 preface.
async fn has_preface(
    transport: &mut Transport,
    worker: &Worker,
    patience: &Patience,
) -> io::Result<bool> {
    while transport.ahead().len() < HTTP2_PREFACE.len()
        && HTTP2_PREFACE.starts_with(transport.ahead())
    {
        let begun = !transport.ahead().is_empty();
        let read = poll_fn(|cx| transport.poll_look_ahead(cx));
        if patience.wait(read, worker.stopping(), begun).await? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    Ok(transport.ahead().starts_with(HTTP2_PREFACE))
}
