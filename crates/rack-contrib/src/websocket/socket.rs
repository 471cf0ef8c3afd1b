//! A session's end of a connection.

use std::fmt;

use rack::Bytes;
use tokio::sync::mpsc;

/// How many messages may wait to be written before `send` waits too.
const SEND_QUEUE: usize = 16;

/// A whole message. Pings, pongs and the closing handshake are dealt with out of sight.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    /// UTF-8 text.
    Text(String),
    /// Any bytes.
    Binary(Bytes),
}

impl From<String> for Message {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<&str> for Message {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<Bytes> for Message {
    fn from(bytes: Bytes) -> Self {
        Self::Binary(bytes)
    }
}

impl From<Vec<u8>> for Message {
    fn from(bytes: Vec<u8>) -> Self {
        Self::Binary(bytes.into())
    }
}

/// The error of sending on a connection that has closed. A session may return it with `?`: that is
/// not logged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Closed;

impl fmt::Display for Closed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the WebSocket is closed")
    }
}

impl std::error::Error for Closed {}

pub(super) enum Command {
    Send(Message),
    Close(u16, String),
}

/// The connection's end of a [`Socket`].
pub(super) struct Channels {
    pub(super) received: mpsc::Sender<Message>,
    pub(super) commands: mpsc::Receiver<Command>,
}

/// An open WebSocket.
#[derive(Debug)]
pub struct Socket {
    received: mpsc::Receiver<Message>,
    sender: Sender,
    protocol: Option<String>,
}

impl Socket {
    pub(super) fn new(protocol: Option<String>) -> (Self, Channels) {
        let (to_session, received) = mpsc::channel(1);
        let (sender, commands) = mpsc::channel(SEND_QUEUE);
        let socket = Self { received, sender: Sender(sender), protocol };
        (socket, Channels { received: to_session, commands })
    }

    /// The subprotocol that was agreed, if any.
    pub fn protocol(&self) -> Option<&str> {
        self.protocol.as_deref()
    }

    /// The next message, or `None` once the connection has closed for any reason. It loses nothing
    /// when `select!` cancels it.
    pub async fn recv(&mut self) -> Option<Message> {
        self.received.recv().await
    }

    /// As [`Sender::send`].
    pub async fn send(&self, message: impl Into<Message>) -> Result<(), Closed> {
        self.sender.send(message).await
    }

    /// As [`Sender::close`].
    pub async fn close(&self, code: u16, reason: &str) {
        self.sender.close(code, reason).await;
    }

    /// A handle with which other tasks can send, for as long as the session runs.
    pub fn sender(&self) -> Sender {
        self.sender.clone()
    }
}

/// The sending half of a [`Socket`].
#[derive(Clone, Debug)]
pub struct Sender(mpsc::Sender<Command>);

impl Sender {
    /// Queues a message. It waits while the client is 16 messages behind.
    pub async fn send(&self, message: impl Into<Message>) -> Result<(), Closed> {
        self.0.send(Command::Send(message.into())).await.map_err(|_| Closed)
    }

    /// Closes the connection after the messages queued so far.
    ///
    /// Codes 4000 to 4999 are the app's own; one that may not be sent becomes 1011. The reason is
    /// cut to 123 bytes.
    pub async fn close(&self, code: u16, reason: &str) {
        let _ = self.0.send(Command::Close(code, reason.into())).await;
    }
}
