//! A connection as a stream of records. Records that belong to no running request are answered
//! here.

use std::io;

use bytes::BytesMut;
use tokio::io::{AsyncReadExt, AsyncWriteExt, ReadHalf, WriteHalf};
use tokio::sync::Mutex;

use super::record::{self, Record, malformed};
use crate::net::{Socket, linger};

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
pub(super) struct Reader {
    socket: ReadHalf<Socket>,
    buffer: BytesMut,
    max_connections: usize,
}

/// The writing side. A cancelled call keeps its unsent bytes, so no record is sent only in part.
pub(super) struct Writer(Mutex<(WriteHalf<Socket>, BytesMut)>);

pub(super) fn split(socket: Socket, max_connections: usize) -> (Reader, Writer) {
    let (socket, writing) = tokio::io::split(socket);
    let reader = Reader { socket, buffer: BytesMut::new(), max_connections };
    (reader, Writer(Mutex::new((writing, BytesMut::new()))))
}

/// Closes so that the web server gets all that was sent, even if it is still sending.
pub(super) async fn close(reader: Reader, writer: Writer) {
    let (writing, unsent) = writer.0.into_inner();
    linger(&mut reader.socket.unsplit(writing), &unsent).await;
}

impl Reader {
    /// Waits for a request, and skips what is left of earlier ones.
    pub(super) async fn begin(&mut self, writer: &Writer) -> io::Result<Begin> {
        loop {
            let Record { kind, id, content } = self.next(writer).await?;
            match (kind, &content[..]) {
                (record::BEGIN_REQUEST, &[high, low, flags, _, _, _, _, _]) => {
                    let is_responder = u16::from_be_bytes([high, low]) == RESPONDER;
                    return Ok(Begin { id, is_responder, keep_open: flags & KEEP_CONN != 0 });
                }
                (record::BEGIN_REQUEST, _) => {
                    return Err(malformed("BEGIN_REQUEST is not 8 bytes"));
                }
                _ => {}
            }
        }
    }

    /// The next record of the running request `id`. Other requests are refused.
    pub(super) async fn next_of(&mut self, id: u16, writer: &Writer) -> io::Result<Record> {
        loop {
            let record = self.next(writer).await?;
            match (record.kind, record.id == id) {
                (record::BEGIN_REQUEST, true) => return Err(malformed("a request began twice")),
                (record::BEGIN_REQUEST, false) => {
                    writer.end(record.id, End::CannotMultiplex).await?;
                }
                (_, true) => return Ok(record),
                (_, false) => {}
            }
        }
    }

    async fn next(&mut self, writer: &Writer) -> io::Result<Record> {
        loop {
            match record::parse(&mut self.buffer)? {
                Some(record) if record.id != record::MANAGEMENT => return Ok(record),
                Some(record) => {
                    let (kind, content) = management_reply(record, self.max_connections)?;
                    writer.queue(kind, record::MANAGEMENT, &content).await;
                    writer.flush().await?;
                }
                None => {
                    self.buffer.reserve(READ_SIZE);
                    if self.socket.read_buf(&mut self.buffer).await? == 0 {
                        return Err(io::ErrorKind::UnexpectedEof.into());
                    }
                }
            }
        }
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

impl Writer {
    /// Adds records to the next flush, and gives the number of bytes that wait for it.
    pub(super) async fn queue(&self, kind: u8, id: u16, content: &[u8]) -> usize {
        let (_, unsent) = &mut *self.0.lock().await;
        record::put(unsent, kind, id, content);
        unsent.len()
    }

    pub(super) async fn flush(&self) -> io::Result<()> {
        let (socket, unsent) = &mut *self.0.lock().await;
        socket.write_all_buf(unsent).await
    }

    /// Ends the request `id`.
    pub(super) async fn end(&self, id: u16, end: End) -> io::Result<()> {
        if let End::Complete = end {
            self.queue(record::STDOUT, id, b"").await;
        }
        self.queue(record::END_REQUEST, id, &[0, 0, 0, 0, end as u8, 0, 0, 0]).await;
        self.flush().await
    }

    /// Queues an invalid record, so that the web server sees the response fail. FastCGI has no
    /// record for that, and nginx treats a closed connection as the end of a complete response.
    pub(super) async fn break_off(&self) {
        self.0.lock().await.1.extend_from_slice(&[0; 8]);
    }
}
