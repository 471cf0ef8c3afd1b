//! Reading and writing a thread's socket.

use std::io;
use std::sync::Arc;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;
use tokio::net::unix::pipe::Receiver;
use tokio::runtime::{Handle, Id};

use crate::workers::Line;

/// The least room for a read.
const READ_SIZE: usize = 64 * 1024;

/// A socket, and what was read from it but not yet used.
pub(crate) struct Wire {
    pub(crate) line: Arc<Line>,
    /// It moves to the runtime of the request that uses it, so that no other thread has to wake for
    /// the response. As a pipe's end it is watched for input only; a stream would also wake that
    /// runtime each time Ruby reads.
    reader: Option<(Id, Receiver)>,
    buffer: Vec<u8>,
    used: usize,
}

impl Wire {
    pub(crate) fn new(line: Arc<Line>) -> Self {
        Self { line, reader: None, buffer: Vec::new(), used: 0 }
    }

    pub(crate) fn is_on(&self, runtime: Id) -> bool {
        self.reader.as_ref().is_some_and(|(id, _)| *id == runtime)
    }

    /// The buffer, for composing a request in. [`send_composed`](Self::send_composed) empties it.
    pub(crate) fn compose(&mut self) -> &mut Vec<u8> {
        self.used = 0;
        &mut self.buffer
    }

    pub(crate) async fn send_composed(&mut self) -> io::Result<()> {
        let sent = self.send(&self.buffer).await;
        self.buffer.clear();
        sent
    }

    pub(crate) async fn send(&self, bytes: &[u8]) -> io::Result<()> {
        let written = match io::Write::write(&mut &self.line.socket, bytes) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => 0,
            written => written?,
        };
        if written < bytes.len() {
            self.duplicate()?.write_all(&bytes[written..]).await?;
        }
        Ok(())
    }

    /// The bytes that have been read and not used.
    #[inline]
    pub(crate) fn unused(&self) -> &[u8] {
        &self.buffer[self.used..]
    }

    /// Marks this many bytes as used, and gives them.
    #[inline]
    pub(crate) fn take(&mut self, count: usize) -> &[u8] {
        self.used += count;
        &self.buffer[self.used - count..self.used]
    }

    /// Reads some more, and gives how much: 0 at the end. Cancelling it loses nothing.
    pub(crate) async fn read_more(&mut self) -> io::Result<usize> {
        self.buffer.drain(..std::mem::take(&mut self.used));
        if self.buffer.capacity() - self.buffer.len() < READ_SIZE / 2 {
            self.buffer.reserve(READ_SIZE);
        }
        let runtime = Handle::current().id();
        let reader = match self.reader.take().filter(|(id, _)| *id == runtime) {
            Some((_, reader)) => reader,
            None => Receiver::from_owned_fd_unchecked(self.line.socket.try_clone()?.into())?,
        };
        self.reader.insert((runtime, reader)).1.read_buf(&mut self.buffer).await
    }

    /// Gives up the buffer and the reader, and gives the unused bytes and the socket.
    pub(crate) fn hand_over(&mut self) -> io::Result<(Vec<u8>, UnixStream)> {
        let unused = self.unused().to_vec();
        *self = Self::new(self.line.clone());
        Ok((unused, self.duplicate()?))
    }

    fn duplicate(&self) -> io::Result<UnixStream> {
        UnixStream::from_std(self.line.socket.try_clone()?)
    }
}
