//! Moves messages between a client and its session. It runs beside the session, so that pings and
//! shutdown are answered whatever the session is waiting for.

use std::ops::ControlFlow::{self, Break, Continue};
use std::pin::pin;
use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use rack::{Bytes, Upgraded};
use tokio::io::{self, AsyncWriteExt};
use tokio::time::{sleep, timeout};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::error::{Error, ProtocolError};
use tokio_tungstenite::tungstenite::protocol::frame::coding::CloseCode;
use tokio_tungstenite::tungstenite::protocol::{
    CloseFrame, Message as Frame, Role, WebSocketConfig,
};

use super::socket::{Channels, Command, Message};

pub(super) const NORMAL: u16 = 1000;
const GOING_AWAY: u16 = 1001;
const PROTOCOL_ERROR: u16 = 1002;
const NOT_UTF8: u16 = 1007;
const TOO_LARGE: u16 = 1009;
pub(super) const INTERNAL_ERROR: u16 = 1011;

/// How long a client gets for its part of the closing handshake.
const CLOSING_TIME: Duration = Duration::from_secs(2);
/// A close frame holds 125 bytes, two of which are the code.
const MAX_REASON: usize = 123;
/// Every open connection holds this much, and most are idle.
const READ_BUFFER: usize = 8 * 1024;

/// Why the exchange ends: the frame that tells the client, if it is ours to send.
type Ending = Option<CloseFrame>;

pub(super) struct Connection {
    stream: WebSocketStream<Upgraded>,
    channels: Channels,
    max_message_size: usize,
    keep_alive: Duration,
}

impl Connection {
    pub(super) async fn new(
        io: Upgraded,
        channels: Channels,
        max_message_size: usize,
        keep_alive: Duration,
    ) -> Self {
        let config = WebSocketConfig::default()
            .read_buffer_size(READ_BUFFER)
            .max_message_size(Some(max_message_size))
            .max_frame_size(Some(max_message_size.max(MAX_REASON + 2)));
        let stream = WebSocketStream::from_raw_socket(io, Role::Server, Some(config)).await;
        Self { stream, channels, max_message_size, keep_alive }
    }

    pub(super) async fn run(mut self, shutdown: impl Future<Output = ()>) {
        let ending = tokio::select! {
            Break(ending) = self.exchange() => ending,
            () = shutdown => closing(GOING_AWAY, "the server is shutting down"),
        };
        // The session need not wait for the closing handshake.
        drop(self.channels);
        let _ = timeout(CLOSING_TIME, close(self.stream, ending)).await;
    }

    async fn exchange(&mut self) -> ControlFlow<Ending> {
        let mut silence = pin!(sleep(self.keep_alive));
        let mut pinged = false;
        // Nothing more is read until the session has room for this.
        let mut held = None;
        let received = self.channels.received.clone();
        loop {
            tokio::select! {
                command = self.channels.commands.recv() => self.execute(command).await?,
                room = received.reserve(), if held.is_some() => {
                    if let (Ok(room), Some(message)) = (room, held.take()) {
                        room.send(message);
                    }
                    silence.set(sleep(self.keep_alive));
                }
                frame = self.stream.next(), if held.is_none() => {
                    held = self.receive(frame).await?;
                    pinged = false;
                    silence.set(sleep(self.keep_alive));
                }
                () = &mut silence => {
                    if pinged {
                        return Break(closing(GOING_AWAY, "no answer to a ping"));
                    }
                    self.write(Some(Frame::Ping(Bytes::new()))).await?;
                    // While a message waits for the session, a pong would not be read.
                    pinged = held.is_none();
                    silence.set(sleep(self.keep_alive));
                }
            }
        }
    }

    async fn execute(&mut self, command: Option<Command>) -> ControlFlow<Ending> {
        let frame = match command {
            Some(Command::Send(Message::Text(text))) => Frame::text(text),
            Some(Command::Send(Message::Binary(bytes))) => Frame::Binary(bytes),
            Some(Command::Close(code, reason)) => return Break(closing(code, &reason)),
            None => return Break(closing(NORMAL, "")),
        };
        self.write(Some(frame)).await
    }

    async fn receive(
        &mut self,
        frame: Option<Result<Frame, Error>>,
    ) -> ControlFlow<Ending, Option<Message>> {
        Continue(match frame {
            Some(Ok(Frame::Text(text))) => Some(text.as_str().into()),
            Some(Ok(Frame::Binary(bytes))) => Some(bytes.into()),
            // Waiting until the pong is out keeps them from piling up for a client that never reads.
            Some(Ok(Frame::Ping(_))) => return self.write(None).await.map_continue(|()| None),
            Some(Ok(Frame::Pong(_) | Frame::Frame(_))) => None,
            Some(Ok(Frame::Close(_))) | None => return Break(None),
            Some(Err(error)) => return Break(self.close_frame_for(&error)),
        })
    }

    /// Writes out what is waiting, and then `frame`.
    async fn write(&mut self, frame: Option<Frame>) -> ControlFlow<Ending> {
        let written = timeout(self.keep_alive.saturating_mul(2), async {
            match frame {
                Some(frame) => self.stream.send(frame).await,
                None => self.stream.flush().await,
            }
        });
        if matches!(written.await, Ok(Ok(()))) { Continue(()) } else { Break(None) }
    }

    fn close_frame_for(&self, error: &Error) -> Ending {
        tracing::debug!(%error, "WebSocket broken off");
        match error {
            Error::Capacity(_) => {
                let limit = self.max_message_size;
                closing(TOO_LARGE, &format!("the message is over the limit of {limit} bytes"))
            }
            Error::Utf8(_) => closing(NOT_UTF8, "the text is not UTF-8"),
            Error::Protocol(ProtocolError::ResetWithoutClosingHandshake) => None,
            Error::Protocol(error) => closing(PROTOCOL_ERROR, &error.to_string()),
            _ => None,
        }
    }
}

fn closing(code: u16, reason: &str) -> Ending {
    let code = Some(CloseCode::from(code)).filter(|code| code.is_allowed());
    let reason = reason[..reason.floor_char_boundary(MAX_REASON)].into();
    Some(CloseFrame { code: code.unwrap_or(INTERNAL_ERROR.into()), reason })
}

async fn close(mut stream: WebSocketStream<Upgraded>, ending: Ending) -> Result<(), Error> {
    if ending.is_some() {
        stream.close(ending).await?;
        while let Some(Ok(frame)) = stream.next().await
            && !frame.is_close()
        {}
    }
    stream.flush().await?;
    // Closing a socket with bytes unread resets it, and the client could lose the close frame.
    let mut io = stream.into_inner();
    io.shutdown().await?;
    io::copy(&mut io, &mut io::sink()).await?;
    Ok(())
}
