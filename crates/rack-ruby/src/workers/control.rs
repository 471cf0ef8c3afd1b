//! The socket that is a worker's standard input. The worker ends when it closes.

use std::collections::VecDeque;
use std::io::{self, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::os::unix::net;

use rack::{Error, Result};
use rustix::io::{FdFlags, fcntl_setfd};
use rustix::net::{RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, recvmsg};
use tokio::io::{AsyncWriteExt, Interest};
use tokio::net::UnixStream;

use crate::{exception, frame};

/// Keeps a socket from a worker that another thread starts at just this moment.
#[cfg(target_os = "linux")]
const FLAGS: RecvFlags = RecvFlags::CMSG_CLOEXEC;
#[cfg(not(target_os = "linux"))]
const FLAGS: RecvFlags = RecvFlags::empty();

pub(super) struct Control {
    socket: UnixStream,
    bytes: Vec<u8>,
    /// The sockets that came with those bytes.
    sockets: VecDeque<OwnedFd>,
}

pub(super) enum Message {
    Ready(Booted),
    Failed(Error),
    /// An idle thread's number, and its new socket.
    Thread(usize, net::UnixStream),
}

/// What a worker knows once it has loaded the app.
pub(crate) struct Booted {
    pub(crate) ruby: String,
    pub(crate) rack: String,
    pub(crate) is_rails: bool,
}

impl Control {
    /// Gives the worker's end too.
    pub(super) fn new() -> io::Result<(Self, OwnedFd)> {
        let (ours, theirs) = net::UnixStream::pair()?;
        ours.set_nonblocking(true)?;
        let socket = UnixStream::from_std(ours)?;
        Ok((Self { socket, bytes: Vec::new(), sockets: VecDeque::new() }, theirs.into()))
    }

    /// Sends a line with the length of the text, and then the text: these fields, with NUL between.
    pub(super) async fn send(&mut self, fields: &[&[u8]]) -> io::Result<()> {
        let text = fields.join(&0);
        self.socket.write_all(&[format!("{}\n", text.len()).as_bytes(), &text].concat()).await
    }

    pub(super) async fn close(&mut self) {
        let _ = self.socket.shutdown().await;
    }

    /// `None` once the worker has closed its end. Cancelling it loses nothing.
    pub(super) async fn receive(&mut self) -> Result<Option<Message>> {
        loop {
            if let Some((tag, payload)) = frame::whole(&self.bytes)? {
                let message = parse(tag, payload, &mut self.sockets);
                self.bytes.drain(..frame::HEADER + payload.len());
                return message.map(Some);
            }
            let Self { socket, bytes, sockets } = self;
            match socket.async_io(Interest::READABLE, || read(socket, bytes, sockets)).await {
                Ok(0) => return Ok(None),
                Err(error) if error.kind() == io::ErrorKind::ConnectionReset => return Ok(None),
                read => read?,
            };
        }
    }
}

fn read(from: &UnixStream, bytes: &mut Vec<u8>, all: &mut VecDeque<OwnedFd>) -> io::Result<usize> {
    let mut chunk = [0; 4096];
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(4))];
    let mut extras = RecvAncillaryBuffer::new(&mut space);
    let count = recvmsg(from, &mut [IoSliceMut::new(&mut chunk)], &mut extras, FLAGS)?.bytes;
    bytes.extend_from_slice(&chunk[..count]);
    for extra in extras.drain() {
        if let RecvAncillaryMessage::ScmRights(sockets) = extra {
            all.extend(sockets);
        }
    }
    Ok(count)
}

fn parse(tag: u8, payload: &[u8], sockets: &mut VecDeque<OwnedFd>) -> Result<Message> {
    match (tag, payload) {
        (frame::READY, _) => {
            let mut fields = frame::fields(payload)?.map(String::from_utf8_lossy);
            let mut next = || fields.next().unwrap_or_default().into_owned();
            Ok(Message::Ready(Booted { ruby: next(), rack: next(), is_rails: next() == "rails" }))
        }
        (frame::EXCEPTION, _) => Ok(Message::Failed(exception::of_boot(payload))),
        (frame::THREAD, &[a, b, c, d]) => {
            let lost = || Error::internal("a thread's socket was lost: are too many files open?");
            let socket = net::UnixStream::from(sockets.pop_front().ok_or_else(lost)?);
            fcntl_setfd(&socket, FdFlags::CLOEXEC)?;
            socket.set_nonblocking(true)?;
            Ok(Message::Thread(u32::from_be_bytes([a, b, c, d]) as usize, socket))
        }
        _ => Err(frame::unexpected(tag)),
    }
}
