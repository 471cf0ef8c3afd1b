//! A WebSocket client, and an app for it to talk to.

use std::net::{SocketAddr, TcpStream};

use rack::{Env, Response};
use rack_contrib::websocket::WebSocket;
use tokio_tungstenite::tungstenite::{self, Message};

use crate::PATIENCE;

/// The client's end of a connection.
pub type Peer = tungstenite::WebSocket<TcpStream>;

/// An app that sends every message back.
pub async fn echo_messages(env: &mut Env) -> Response {
    WebSocket::new().max_message_size(1000).accept(env, async |mut socket| {
        while let Some(message) = socket.recv().await {
            socket.send(message).await?;
        }
        Ok(())
    })
}

/// Connects to `path`.
pub fn open(address: SocketAddr, path: &str) -> Peer {
    let stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    tungstenite::client(format!("ws://{address}{path}"), stream).unwrap().0
}

/// Asserts that a text and a binary message come back.
#[track_caller]
pub fn assert_echoes(peer: &mut Peer) {
    for message in [Message::text("héllo"), Message::binary(vec![0, 255])] {
        peer.send(message.clone()).unwrap();
        assert_eq!(peer.read().unwrap(), message);
    }
}
