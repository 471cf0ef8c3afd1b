//! WebSocket (RFC 6455) over a handler's upgrade.
//!
//! ```
//! use rack::{Env, Response};
//! use rack_contrib::websocket::WebSocket;
//!
//! async fn echo(env: &mut Env) -> Response {
//!     WebSocket::new().accept(env, async |mut socket| {
//!         while let Some(message) = socket.recv().await {
//!             socket.send(message).await?;
//!         }
//!         Ok(())
//!     })
//! }
//! ```

mod backlog;
mod connection;
mod echo;
mod handshake;
mod socket;

use std::panic::AssertUnwindSafe;
use std::time::Duration;

use futures_util::FutureExt;
use rack::internal::{Seconds, default_from_new, setters};
use rack::{Env, Error, Log, Response};
use serde::{Deserialize, Deserializer};

use self::connection::{Connection, INTERNAL_ERROR, NORMAL};
pub use self::echo::Echo;
pub use self::socket::{Closed, Message, Sender, Socket};
use crate::origins::{Origin, Origins};

/// Accepts WebSocket connections.
///
/// | option | default | meaning |
/// |---|---|---|
/// | [`protocols`](Self::protocols) | none | the subprotocols spoken, best first |
/// | [`origins`](Self::origins) | none | other sites whose pages may connect |
/// | [`max_message_size`](Self::max_message_size) | 1 MiB | the most that one message may hold |
/// | [`keep_alive`](Self::keep_alive) | 30 s | the silence after which a client is pinged |
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[must_use]
pub struct WebSocket {
    protocols: Vec<String>,
    #[serde(deserialize_with = "read_origins")]
    origins: Origins,
    max_message_size: usize,
    keep_alive: Seconds,
}

impl WebSocket {
    /// The default settings.
    pub fn new() -> Self {
        Self {
            protocols: Vec::new(),
            origins: Origins::default(),
            max_message_size: 1024 * 1024,
            keep_alive: Seconds(Duration::from_secs(30)),
        }
    }

    setters! {
        /// Sets the subprotocols spoken, best first. [`Socket::protocol`] tells which was agreed.
        fn protocols(protocols: impl IntoIterator<Item: Into<String>>)
            => protocols.into_iter().map(Into::into).collect();

        /// Lets pages of other origins connect, such as `https://app.example`. A bare host stands for
        /// both schemes, and `*` for all origins. An entry that is no origin is ignored.
        ///
        /// Browsers send cookies with a handshake from any site, so the others get a 403. The
        /// request's own origin is always let in, and so are clients that name none.
        fn origins(origins: impl IntoIterator<Item: Into<String>>)
            => Origins::parse_each(origins.into_iter().map(|origin| Origin::Text(origin.into()))).0;

        /// Sets the most bytes that a client's message may hold. A larger one closes the connection
        /// with code 1009.
        fn max_message_size(bytes: usize);

        /// Sets how long a client may be silent before it is pinged. It is dropped if it stays silent
        /// as long again, with more time for what it still has to read. Any part of a message, in
        /// either direction, ends a silence. Zero turns all of that off.
        fn keep_alive(silence: Duration)
            => Seconds(if silence.is_zero() { Duration::MAX } else { silence });
    }

    /// Answers the handshake, and runs `session` in a task of its own. A request that is not a
    /// valid handshake gets a 4xx that says why.
    ///
    /// The connection closes when `session` returns: with code 1000, or with 1011 after an error,
    /// which is logged, or a panic. It closes with 1001 when the server starts to shut down.
    pub fn accept<F, Fut>(&self, env: &mut Env, session: F) -> Response
    where
        F: FnOnce(Socket) -> Fut + Send + 'static,
        Fut: Future<Output = Result<(), Error>> + Send,
    {
        let (upgrade, protocol, response) = match self.handshake(env) {
            Ok(agreed) => agreed,
            Err(error) => return handshake::refuse(env, error),
        };
        let (socket, channels) = Socket::new(protocol);
        let size = self.max_message_size;
        let Seconds(keep_alive) = self.keep_alive;
        let shutdown = env.shutting_down();
        let errors = env.errors().clone();
        let path = env.path().to_owned();
        tokio::spawn(async move {
            let Ok(io) = upgrade.await else { return };
            let connection = Connection::new(io, channels, size, keep_alive).await;
            let sender = socket.sender();
            let session = async {
                let ended = AssertUnwindSafe(async { session(socket).await }).catch_unwind().await;
                let ended = ended.unwrap_or_else(|_| Err(Error::internal("the session panicked")));
                sender.close(close_code(ended, &errors, &path), "").await;
            };
            tokio::join!(session, connection.run(shutdown));
        });
        response
    }
}

default_from_new!(WebSocket);

/// The code that tells the client how a session ended. A failure is logged.
fn close_code(ended: Result<(), Error>, errors: &Log, path: &str) -> u16 {
    let failure = ended.err().filter(|error| error.downcast_ref::<Closed>().is_none());
    let Some(error) = failure else { return NORMAL };
    errors.warn(format_args!("WebSocket {path}: {error:#}"));
    INTERNAL_ERROR
}

/// A bad entry lets no one in, so it does not stop the config from loading.
fn read_origins<'de, D: Deserializer<'de>>(input: D) -> Result<Origins, D::Error> {
    let (origins, problems) = Origins::parse_each(Vec::deserialize(input)?);
    problems
        .iter()
        .for_each(|why| Log::stderr().warn(format_args!("WebSocket ignores an origin: {why}")));
    Ok(origins)
}
