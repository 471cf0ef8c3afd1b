//! A new connection, up to the choice of protocol.

use std::future::poll_fn;
use std::io;

use tokio::time::{Instant, sleep_until};

use super::http1;
use super::refusal::header_timeout;
use super::transport::{Stream, Transport};
use super::worker::{Slot, Worker};
use crate::net::{Accepted, Socket, linger};

const HTTP2_PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";

/// Does the TLS handshake, if any, and passes the connection to a new task for its protocol. This
/// task then ends, so that an idle connection does not keep the handshake's memory.
pub(super) async fn open(accepted: Accepted, slot: Slot) {
    let worker = slot.0.clone();
    let peer = accepted.peer;
    let options = &worker.settings.options;
    let deadline = Instant::now() + options.header_timeout;
    let opened = async {
        let socket = Socket::new(accepted, options.write_timeout)?;
        let mut transport = before(deadline, &worker, handshake(socket, &worker)).await?;
        match before(deadline, &worker, is_http2(&mut transport)).await {
            #[cfg(feature = "http2")]
            Ok(true) => drop(tokio::spawn(super::http2::serve(transport, peer, slot))),
            Ok(_) => drop(tokio::spawn(http1::serve(transport, peer, slot, deadline))),
            Err(error)
                if error.kind() == io::ErrorKind::TimedOut && !transport.ahead().is_empty() =>
            {
                linger(&mut transport, &header_timeout(options)).await;
            }
            Err(error) => return Err(error),
        }
        Ok(())
    };
    if let Err(error) = opened.await {
        tracing::debug!(?peer, %error, "connection closed before a request");
    }
}

/// Gives up on `step` at the deadline, or at once when the server shuts down.
async fn before<T>(
    deadline: Instant,
    worker: &Worker,
    step: impl Future<Output = io::Result<T>>,
) -> io::Result<T> {
    tokio::select! {
        biased;
        result = step => result,
        () = sleep_until(deadline) => Err(io::ErrorKind::TimedOut.into()),
        () = worker.stopping() => Err(io::Error::other("the server is shutting down")),
    }
}

#[cfg_attr(not(feature = "tls"), allow(unused_variables))]
async fn handshake(socket: Socket, worker: &Worker) -> io::Result<Transport> {
    #[cfg(feature = "tls")]
    if let Some(tls) = &worker.settings.tls {
        let stream = Box::pin(tls.acceptor().accept(socket)).await?;
        return Ok(Transport::new(Stream::Tls(Box::new(stream))));
    }
    Ok(Transport::new(Stream::Plain(socket)))
}

/// Looks for the HTTP/2 preface. A client sends it whether or not ALPN chose the protocol, so this
/// one check covers both cases.
async fn is_http2(transport: &mut Transport) -> io::Result<bool> {
    while transport.ahead().len() < HTTP2_PREFACE.len()
        && HTTP2_PREFACE.starts_with(transport.ahead())
    {
        if poll_fn(|cx| transport.poll_look_ahead(cx)).await? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    Ok(transport.ahead().starts_with(HTTP2_PREFACE))
}
