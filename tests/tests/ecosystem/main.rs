//! axum, the proxy, WebSocket and server-sent events, over real sockets.

mod from_config;
mod lifecycle;
mod proxy;
mod proxy_failures;
mod sse;
mod websocket;
mod with_axum;

use std::net::{SocketAddr, TcpStream};
use std::sync::LazyLock;

use end_to_end::PATIENCE;
use rack::{App, Env, Response};
use rack_contrib::websocket::WebSocket;
use rack_server::{Hyper, Server};
use tokio::runtime::Runtime;
use tokio_tungstenite::tungstenite::{self, Message};

/// The clients block, so whatever else must run goes here.
static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());

type Peer = tungstenite::WebSocket<TcpStream>;

fn serve(app: impl App) -> Server {
    serve_with(Hyper::new().workers(1), app)
}

fn serve_with(hyper: Hyper, app: impl App) -> Server {
    RUNTIME.block_on(hyper.start("127.0.0.1:0", app)).unwrap()
}

async fn echo_messages(env: &mut Env) -> Response {
    WebSocket::new().max_message_size(1000).accept(env, async |mut socket| {
        while let Some(message) = socket.recv().await {
            socket.send(message).await?;
        }
        Ok(())
    })
}

fn open(address: SocketAddr, path: &str) -> Peer {
    let stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    tungstenite::client(format!("ws://{address}{path}"), stream).unwrap().0
}

#[track_caller]
fn assert_echoes(peer: &mut Peer) {
    for message in [Message::text("héllo"), Message::binary(vec![0, 255])] {
        peer.send(message.clone()).unwrap();
        assert_eq!(peer.read().unwrap(), message);
    }
}
