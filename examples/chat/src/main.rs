//! A chat room over WebSocket. Open it in two windows.

use rack::{Builder, CommonLogger, Html, app_fn};
use rack_contrib::websocket::{Message, Socket, WebSocket};
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::broadcast::{self, Sender};

async fn chat(mut socket: Socket, room: Sender<String>) -> rack::Result<()> {
    let mut heard = room.subscribe();
    room.send(format!("Someone joined. People here: {}", room.receiver_count()))?;
    loop {
        tokio::select! {
            said = socket.recv() => match said {
                Some(Message::Text(line)) => drop(room.send(line)),
                Some(Message::Binary(_)) => socket.close(1003, "this room is for text").await,
                None => return Ok(()),
            },
            // The room keeps a bounded backlog, so a slow client holds up nobody.
            line = heard.recv() => match line {
                Ok(line) => socket.send(line).await?,
                Err(RecvError::Lagged(missed)) => socket.send(format!("Missed: {missed}")).await?,
                Err(RecvError::Closed) => return Ok(()),
            },
        }
    }
}

#[tokio::main]
async fn main() -> rack::Result<()> {
    let (room, _) = broadcast::channel(256);
    let join = app_fn(async move |env| {
        let room = room.clone();
        WebSocket::new().max_message_size(4096).accept(env, |socket| chat(socket, room))
    });
    let page = app_fn(async |_| Html(include_str!("page.html")));
    let app = Builder::new().with(CommonLogger::new()).map("/socket", join).run(page);
    let address = std::env::args().nth(1).unwrap_or("localhost:9292".into());
    rack_server::serve(&address, app).await
}
