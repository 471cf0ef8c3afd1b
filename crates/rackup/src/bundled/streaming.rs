//! The proxy, event streams and WebSocket.

use rack::app_fn;
use rack_contrib::Proxy;
use rack_contrib::sse::EventStream;
use rack_contrib::websocket::{Socket, WebSocket};

use crate::Rackup;

pub(super) fn register(rackup: Rackup) -> Rackup {
    rackup
        .app::<Proxy>("Rack::Proxy(url)")
        .middleware::<EventStream>("Rack::EventStream")
        .app_with("Rack::WebSocket::Echo", |options: WebSocket| {
            Ok(app_fn(async move |env| options.accept(env, echo)))
        })
}

async fn echo(mut socket: Socket) -> rack::Result<()> {
    while let Some(message) = socket.recv().await {
        socket.send(message).await?;
    }
    Ok(())
}
