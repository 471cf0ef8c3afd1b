//! Moves messages between a client and its session. It runs beside the session, so that pings and
//! shutdown are answered whatever the session is waiting for.

use std::ops::ControlFlow::{self, Break, Continue};
use std::pin::pin;
use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use rack::{Bytes, Upgraded};
use tokio::io::{self, AsyncWriteExt};
use tokio::time::{Instant, sleep, timeout};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::error::{Error, ProtocolError};
use tokio_tungstenite::tungstenite::protocol::frame::coding::CloseCode;
use tokio_tungstenite::tungstenite::protocol::{
    CloseFrame, Message as Frame, Role, WebSocketConfig,
};

use super::backlog::Backlog;
use super::socket::{Channels, Command, Message};
use crate::net::{Activity, Watched, wait_out};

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

type Stream = WebSocketStream<Watched<Upgraded>>;

/// A ping that has gone out, and how long its answer may take.
#[derive(Clone, Copy)]
struct Ping {
    sent: Instant,
    patience: Duration,
}

pub(super) struct Connection {
    stream: Stream,
    activity: Activity,
    backlog: Backlog,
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
        let activity = Activity::default();
        let stream = Stream::from_raw_socket(activity.watch(io), Role::Server, Some(config)).await;
        let backlog = Backlog::new(keep_alive);
        Self { stream, activity, backlog, channels, max_message_size, keep_alive }
    }

    pub(super) async fn run(mut self, shutdown: impl Future<Output = ()>) {
        let ending = tokio::select! {
            Break(ending) = self.exchange() => ending,
            () = shutdown => closing(GOING_AWAY, "the server is shutting down"),
        };
        // The session need not wait for the closing handshake.
        drop(self.channels);
        let backlog = if ending.is_some() { self.backlog.time_left() } else { Duration::ZERO };
        let patience = CLOSING_TIME + backlog;
        // Shutdown may have come in the middle of a message.
        if progressing(self.stream.flush(), &self.activity, patience).await {
            let _ = timeout(patience, close(self.stream, ending)).await;
        }
    }

    async fn exchange(&mut self) -> ControlFlow<Ending> {
        let opened = Instant::now();
        let mut silence = pin!(sleep(self.keep_alive));
        let mut ping: Option<Ping> = None;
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
                    ping = None;
                    silence.set(sleep(self.keep_alive));
                }
                () = &mut silence => {
                    let progress = self.activity.last_progress(opened);
                    ping = ping.filter(|ping| progress <= ping.sent);
                    let left = match ping {
                        Some(ping) => ping.patience.saturating_sub(ping.sent.elapsed()),
                        None => self.keep_alive.saturating_sub(progress.elapsed()),
                    };
                    if !left.is_zero() {
                        silence.set(sleep(left));
                    } else if ping.is_some() {
                        return Break(closing(GOING_AWAY, "no answer to a ping"));
                    } else {
                        // While a message waits for the session, a pong would not be read.
                        ping = Some(self.ping().await?).filter(|_| held.is_none());
                        silence.set(sleep(self.keep_alive));
                    }
                }
            }
        }
    }

    async fn ping(&mut self) -> ControlFlow<Ending, Ping> {
        self.write(Some(Frame::Ping(Bytes::new()))).await?;
        let patience = self.keep_alive.saturating_add(self.backlog.time_left());
        Continue(Ping { sent: Instant::now(), patience })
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
        let backlog = self.backlog.add(frame.as_ref().map_or(0, Frame::len));
        // The kernel reports room only when a third of its buffer is free.
        let patience = self.keep_alive.saturating_mul(2).saturating_add(backlog / 3);
        let writing = async {
            match frame {
                Some(frame) => self.stream.send(frame).await,
                None => self.stream.flush().await,
            }
        };
        if !progressing(writing, &self.activity, patience).await {
            return Break(None);
        }
        // If the write had to wait, the buffer is as full now as it was then.
        self.backlog.set(backlog);
        Continue(())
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

/// Whether `writing` succeeds before the client has taken nothing for `patience`.
async fn progressing(
    writing: impl Future<Output = Result<(), Error>>,
    activity: &Activity,
    patience: Duration,
) -> bool {
    let start = Instant::now();
    tokio::select! {
        biased;
        written = writing => written.is_ok(),
        () = wait_out(|| patience.saturating_sub(activity.last_progress(start).elapsed())) => false,
    }
}

async fn close(mut stream: Stream, ending: Ending) -> Result<(), Error> {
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
