use rack::{App, Env, Response};

use super::WebSocket;

/// A WebSocket app that sends every message back, to try a client or a proxy.
///
/// ```
/// use rack_contrib::websocket::{Echo, WebSocket};
///
/// let app = rack::Builder::new().run(Echo::new(WebSocket::new()));
/// ```
///
/// The options are those of [`WebSocket`].
#[derive(Clone, Debug, Default, serde::Deserialize)]
#[serde(transparent)]
pub struct Echo(WebSocket);

impl Echo {
    /// Creates the app.
    pub fn new(options: WebSocket) -> Self {
        Self(options)
    }
}

impl App for Echo {
    async fn call(&self, env: &mut Env) -> Response {
        self.0.accept(env, async |mut socket| {
            while let Some(message) = socket.recv().await {
                socket.send(message).await?;
            }
            Ok(())
        })
    }
}
