//! A connection as a stream of records. Records that belong to no running request are answered
//! here.

use std::future::poll_fn;
use std::io;
use std::pin::pin;
use std::sync;
use std::time::Duration;

use bytes::BytesMut;
use rack::handler::Shutdown;
use rack::internal::lock;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::Mutex;
use tokio::time::sleep;

use super::record::{self, Record, malformed};
use crate::net::{Hangup, Patience, Socket};

/// How often a connection that is not being read is checked for a close.
const CHECK_INTERVAL: Duration = Duration::from_millis(500);
const READ_SIZE: usize = 16 * 1024;
const RESPONDER: u16 = 1;
const KEEP_CONN: u8 = 1;

/// Why a request ends: the `protocolStatus` of `END_REQUEST`.
#[derive(Clone, Copy)]
pub(super) enum End {
    Complete = 0,
    CannotMultiplex = 1,
    UnknownRole = 3,
}

/// A `BEGIN_REQUEST` record.
#[derive(Clone, Copy)]
pub(super) struct Begin {
    pub(super) id: u16,
    pub(super) is_responder: bool,
    /// Whether the connection stays open afterwards.
    pub(super) keep_open: bool,
}

/// The reading side. Cancelling a call loses no record that its caller would get.
pub(super) struct Reader<'a> {
    socket: &'a sync::Mutex<Socket>,
    buffer: BytesMut,
    max_connections: usize,
    shutdown: &'a Shutdown,
}

/// The writing side. A cancelled call keeps its unsent bytes, so no record is sent only in part.
pub(super) struct Writer<'a> {
    socket: &'a sync::Mutex<Socket>,
    unsent: Mutex<BytesMut>,
}

/// What a read waits for, and how long. Past that it fails with `TimedOut`.
enum Wait<'a> {
    Request(&'a mut Patience),
    Head(&'a mut Patience),
    /// A body has a timeout of its own, and an abort may come at any time.
    Unlimited,
}

pub(super) fn split<'a>(
    socket: &'a sync::Mutex<Socket>,
    max_connections: usize,
    shutdown: &'a Shutdown,
) -> (Reader<'a>, Writer<'a>) {
    let reader = Reader { socket, buffer: BytesMut::new(), max_connections, shutdown };
    (reader, Writer { socket, unsent: Mutex::default() })
}

impl Reader<'_> {
    /// Waits for a request, and skips what is left of earlier ones. Gives `None` if the connection
    /// is idle for `limit`, or for a moment once shutdown has begun.
    pub(super) async fn begin(
        &mut self,
        limit: Duration,
        writer: &Writer<'_>,
    ) -> io::Result<Option<Begin>> {
        // The rest of an earlier body may have any size, but it must not trickle.
        let mut patience = Patience::new(limit, usize::MAX);
        loop {
            let record = match self.next(Wait::Request(&mut patience), writer).await {
                Err(error) if error.kind() == io::ErrorKind::TimedOut => {
                    // The web server is not idle while it reads a response.
                    if lock(self.socket).has_unsent() {
                        patience = Patience::new(limit, usize::MAX);
                        continue;
                    }
                    return Ok(None);
                }
                record => record?,
            };
            let Record { kind, id, content } = record;
            match (kind, &content[..]) {
                (record::BEGIN_REQUEST, &[high, low, flags, _, _, _, _, _]) => {
                    let is_responder = u16::from_be_bytes([high, low]) == RESPONDER;
                    return Ok(Some(Begin { id, is_responder, keep_open: flags & KEEP_CONN != 0 }));
                }
                (record::BEGIN_REQUEST, _) => {
                    return Err(malformed("BEGIN_REQUEST is not 8 bytes"));
                }
                _ => {}
            }
        }
    }

    /// The next record of the running request `id`. Other requests are refused.
    pub(super) async fn next_of(
        &mut self,
        id: u16,
        mut head: Option<&mut Patience>,
        writer: &Writer<'_>,
    ) -> io::Result<Record> {
        loop {
            let wait = head.as_deref_mut().map_or(Wait::Unlimited, Wait::Head);
            let record = self.next(wait, writer).await?;
            match (record.kind, record.id == id) {
                (record::BEGIN_REQUEST, true) => return Err(malformed("a request began twice")),
                (record::BEGIN_REQUEST, false) => {
                    writer.end(record.id, End::CannotMultiplex).await;
                    writer.flush().await?;
                }
                (_, true) => return Ok(record),
                (_, false) => {}
            }
        }
    }

    /// Completes once the web server has closed the connection, even behind unread records.
    pub(super) async fn closed(&self) {
        loop {
            sleep(CHECK_INTERVAL).await;
            if lock(self.socket).hangup() != Hangup::None {
                return;
            }
        }
    }

    async fn next(&mut self, mut wait: Wait<'_>, writer: &Writer<'_>) -> io::Result<Record> {
        loop {
            match record::parse(&mut self.buffer)?.or_else(|| record::parse_part(&mut self.buffer))
            {
                Some(record) if record.id != record::MANAGEMENT => return Ok(record),
                Some(record) => {
                    let (kind, content) = management_reply(record, self.max_connections)?;
                    writer.queue(kind, record::MANAGEMENT, &content).await;
                    writer.flush().await?;
                }
                None => self.read(&mut wait).await?,
            }
        }
    }

    async fn read(&mut self, wait: &mut Wait<'_>) -> io::Result<()> {
        let Self { socket, buffer, shutdown, .. } = self;
        let begun = matches!(wait, Wait::Head(_)) || !buffer.is_empty();
        buffer.reserve(READ_SIZE);
        let read = poll_fn(|cx| pin!(lock(socket).read_buf(buffer)).poll(cx));
        let count = match wait {
            Wait::Unlimited => read.await?,
            Wait::Request(patience) | Wait::Head(patience) => {
                let count =
                    patience.wait(read, async { shutdown.requested().await }, begun).await?;
                patience.receive(count);
                count
            }
        };
        if count == 0 { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(()) }
    }
}

/// The answer to a management record (section 4).
fn management_reply(record: Record, most: usize) -> io::Result<(u8, BytesMut)> {
    if record.kind != record::GET_VALUES {
        return Ok((record::UNKNOWN_TYPE, [record.kind, 0, 0, 0, 0, 0, 0, 0][..].into()));
    }
    let asked = record::pairs(record.content)?;
    let mut values = BytesMut::new();
    for (name, value) in [("FCGI_MAX_CONNS", most), ("FCGI_MAX_REQS", most), ("FCGI_MPXS_CONNS", 0)]
    {
        if asked.iter().any(|(asked, _)| asked == name) {
            record::put_pair(&mut values, name.as_bytes(), value.to_string().as_bytes());
        }
    }
    Ok((record::GET_VALUES_RESULT, values))
}

impl Writer<'_> {
    /// Adds records to the next flush, and gives the number of bytes that wait for it.
    pub(super) async fn queue(&self, kind: u8, id: u16, content: &[u8]) -> usize {
        let unsent = &mut *self.unsent.lock().await;
        record::put(unsent, kind, id, content);
        unsent.len()
    }

    pub(super) async fn flush(&self) -> io::Result<()> {
        let unsent = &mut *self.unsent.lock().await;
        poll_fn(|cx| pin!(lock(self.socket).write_all_buf(unsent)).poll(cx)).await
    }

    /// What has been queued and not flushed.
    pub(super) fn into_unsent(self) -> BytesMut {
        self.unsent.into_inner()
    }

    /// Queues the end of the request `id`.
    pub(super) async fn end(&self, id: u16, end: End) {
        if let End::Complete = end {
            self.queue(record::STDOUT, id, b"").await;
        }
        self.queue(record::END_REQUEST, id, &[0, 0, 0, 0, end as u8, 0, 0, 0]).await;
    }

    /// Queues an invalid record, so that the web server sees the response fail. FastCGI has no
    /// record for that, and nginx treats a closed connection as the end of a complete response.
    pub(super) async fn break_off(&self) {
        self.unsent.lock().await.extend_from_slice(&[0; 8]);
    }
}
