//! The requests of one connection.

use std::io;
use std::sync::{Mutex, PoisonError};

use bytes::{Bytes, BytesMut};
use futures_util::FutureExt;
use http::StatusCode;
use rack::Error;
use rack::handler::Peer;
use rack::internal::log_refusal;
use tokio::io::AsyncWriteExt;
use tokio::sync::mpsc;
use tokio::time::timeout;

use super::options::FastCgi;
use super::record::{self, malformed};
use super::wire::{self, End, Reader, Writer};
use crate::cgi::{Dialect, Gateway, Output, Variables};
use crate::net::{Accepted, Patience, Socket, deliver, linger, silence_at_stop};
use crate::threads::head_too_slow;

/// How much of a response is gathered for one write.
const WRITE_SIZE: usize = 48 * 1024;
/// How many records of a body may wait for the app. While that many wait, nothing is read, so
/// an abort goes unnoticed, though a close does not.
const READ_AHEAD: usize = 4;

/// What all connections share.
pub(super) struct Shared {
    pub(super) options: FastCgi,
    pub(super) gateway: Gateway,
    pub(super) max_connections: usize,
}

/// Whether the connection can carry another request.
type Reusable = bool;

/// Serves a connection. Given a `refusal`, it answers the first request with that error and closes.
pub(super) async fn serve(accepted: Accepted, shared: &Shared, refusal: Option<Error>) {
    let peer = accepted.peer;
    let Shared { options, gateway, max_connections } = shared;
    let Ok(socket) = Socket::new(accepted, options.write_timeout) else { return };
    let socket = Mutex::new(socket);
    let (reader, writer) = wire::split(&socket, *max_connections, &gateway.shutdown);
    let mut connection = Connection { reader, writer, peer, shared };
    match connection.serve(refusal).await {
        Ok(Closing::AfterAnswer) => {
            let unsent = connection.writer.into_unsent();
            let socket = socket.into_inner().unwrap_or_else(PoisonError::into_inner);
            let _ = close(socket, &unsent, gateway.shutdown.is_requested()).await;
        }
        Ok(Closing::Idle) => {}
        Err(error) if error.kind() == io::ErrorKind::InvalidData => {
            log_refusal(&options.errors, peer, None, error);
        }
        Err(error) => tracing::debug!(%error, "FastCGI connection ended"),
    }
}

/// Closes so that the web server gets all that was sent, even if it is still sending.
async fn close(mut socket: Socket, unsent: &[u8], is_stopping: bool) -> io::Result<()> {
    // FastCGI cannot announce a close that the web server did not ask for. So the last byte goes
    // in one packet with it, which leaves no moment in which to send another request.
    let (most, last) = unsent.split_at(unsent.len().saturating_sub(is_stopping.into()));
    socket.write_all(most).await?;
    deliver(&mut socket, Socket::poll_sent).await;
    if is_stopping {
        socket.cork();
        timeout(silence_at_stop(false), linger(&mut socket, last)).await?;
    } else {
        linger(&mut socket, last).await;
    }
    Ok(())
}

enum Closing {
    AfterAnswer,
    Idle,
}

struct Connection<'a> {
    reader: Reader<'a>,
    writer: Writer<'a>,
    peer: Peer,
    shared: &'a Shared,
}

impl Connection<'_> {
    async fn serve(&mut self, refusal: Option<Error>) -> io::Result<Closing> {
        let Shared { options, gateway, .. } = self.shared;
        let mut limit = options.header_timeout;
        while let Some(begin) = self.reader.begin(limit, &self.writer).await? {
            let reusable = match &refusal {
                _ if !begin.is_responder => {
                    self.writer.end(begin.id, End::UnknownRole).await;
                    true
                }
                Some(refusal) => self.refuse(begin.id, refusal).await?,
                None => self.request(begin.id).await?,
            };
            if !reusable || !begin.keep_open || gateway.shutdown.is_requested() {
                return Ok(Closing::AfterAnswer);
            }
            self.writer.flush().await?;
            limit = options.idle_timeout;
        }
        Ok(Closing::Idle)
    }

    /// Serves a request. The last of the response stays queued.
    async fn request(&mut self, id: u16) -> io::Result<Reusable> {
        let Shared { options, gateway, .. } = self.shared;
        let head = match self.head(id).await {
            Err(error) if error.kind() == io::ErrorKind::TimedOut => {
                let message =
                    head_too_slow(options.header_timeout, gateway.shutdown.is_requested());
                Head::Refused(Error::new(StatusCode::REQUEST_TIMEOUT, message))
            }
            head => head?,
        };
        let complete = match head {
            Head::Refused(error) => return self.refuse(id, &error).await,
            Head::Aborted => true,
            Head::Variables(variables) => self.exchange(id, variables).await?,
        };
        if complete {
            self.writer.end(id, End::Complete).await;
        } else {
            self.writer.break_off().await;
        }
        Ok(complete)
    }

    async fn refuse(&self, id: u16, error: &Error) -> io::Result<Reusable> {
        send(self.shared.gateway.refuse(self.peer, error), id, &self.writer).await?;
        self.writer.end(id, End::Complete).await;
        Ok(false)
    }

    async fn head(&mut self, id: u16) -> io::Result<Head> {
        let mut stream = BytesMut::new();
        let limit = self.shared.options.max_header_size;
        let mut patience = Patience::new(self.shared.options.header_timeout, limit);
        loop {
            let record = self.reader.next_of(id, Some(&mut patience), &self.writer).await?;
            match record.kind {
                record::PARAMS if record.content.is_empty() => {
                    return Ok(Head::Variables(Variables(record::pairs(stream.freeze())?)));
                }
                record::PARAMS if stream.len() + record.content.len() > limit => {
                    let status = StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE;
                    let message = format!(
                        "the parameters are larger than the max_header_size of {limit} bytes"
                    );
                    return Ok(Head::Refused(Error::new(status, message)));
                }
                record::PARAMS => stream.extend_from_slice(&record.content),
                record::ABORT_REQUEST => return Ok(Head::Aborted),
                record::STDIN => return Err(malformed("STDIN came before the end of PARAMS")),
                _ => {}
            }
        }
    }

    /// Feeds the app and sends its response, both at once. Gives `false` if the response failed.
    async fn exchange(&mut self, id: u16, variables: Variables) -> io::Result<bool> {
        let Self { reader, writer, shared, .. } = self;
        let (stdin, chunks) = mpsc::channel(READ_AHEAD);
        let dialect = Dialect { splits_path: splits_path(&variables), unannounced_body: true };
        let answer = async {
            send(shared.gateway.answer(variables, dialect, |_| chunks).await, id, writer).await
        };
        tokio::select! {
            biased;
            complete = answer => complete,
            aborted = forward_stdin(reader, id, writer, stdin) => aborted.map(|()| true),
            () = shared.gateway.shutdown.forced() => Ok(false),
        }
    }
}

/// How a request's parameters ended.
enum Head {
    Variables(Variables),
    Refused(Error),
    Aborted,
}

/// nginx and Apache send the whole path as `SCRIPT_NAME`, and no `PATH_INFO`, unless they are told
/// where to split it. lighttpd always splits, and leaves out an empty `PATH_INFO`.
fn splits_path(variables: &Variables) -> bool {
    variables.raw("PATH_INFO").is_some()
        || variables.text("SERVER_SOFTWARE").is_some_and(|name| name.starts_with("lighttpd"))
}

/// Passes the body on as fast as the app takes it, until the request is aborted.
async fn forward_stdin(
    reader: &mut Reader<'_>,
    id: u16,
    writer: &Writer<'_>,
    stdin: mpsc::Sender<Bytes>,
) -> io::Result<()> {
    loop {
        let record = reader.next_of(id, None, writer).await?;
        match record.kind {
            record::STDIN => tokio::select! {
                biased;
                // What the app no longer wants is discarded.
                _ = stdin.send(record.content) => {}
                () = reader.closed() => return Err(io::ErrorKind::UnexpectedEof.into()),
            },
            record::ABORT_REQUEST => return Ok(()),
            _ => {}
        }
    }
}

/// Sends the response as fast as the web server takes it; the last of it may stay queued. Gives
/// `false` if its body failed.
async fn send(mut output: Output, id: u16, writer: &Writer<'_>) -> io::Result<bool> {
    loop {
        let next = match output.next().now_or_never() {
            Some(next) => next,
            None => {
                writer.flush().await?;
                output.next().await
            }
        };
        let Ok(next) = next else { return Ok(false) };
        let Some(bytes) = next else { return Ok(true) };
        for piece in bytes.chunks(WRITE_SIZE) {
            if writer.queue(record::STDOUT, id, piece).await >= WRITE_SIZE {
                writer.flush().await?;
            }
        }
    }
}
