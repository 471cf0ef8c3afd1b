//! One connection to Redis.

use std::io;
use std::time::Duration;

use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Cmd, ConnectionAddr, FromRedisValue, RedisResult};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, lookup_host};
use tokio::sync::OnceCell;
use tokio::task::JoinSet;

use super::server::Server;
use crate::net::{Activity, tcp};

/// A connection that opens with its first command, and closes when it is dropped.
#[derive(Default)]
pub(super) struct Link {
    pub(super) activity: Activity,
    open: OnceCell<Open>,
}

struct Open {
    connection: MultiplexedConnection,
    _driver: JoinSet<()>,
}

impl Link {
    pub(super) fn is_open(&self) -> bool {
        self.open.initialized()
    }

    pub(super) async fn query<T: FromRedisValue>(
        &self,
        server: &Server,
        command: &Cmd,
    ) -> RedisResult<T> {
        let open = self.open.get_or_try_init(|| Box::pin(self.connect(server))).await?;
        command.query_async(&mut open.connection.clone()).await
    }

    /// The socket is ours and not the client's, so that its bytes can be watched.
    async fn connect(&self, server: &Server) -> RedisResult<Open> {
        match server.info.addr() {
            ConnectionAddr::Tcp(host, port) => {
                let socket = self.activity.watch(dial(host, *port).await?);
                match &server.tls {
                    Some((name, roots)) => greet(server, roots.secure(name, socket).await?).await,
                    None => greet(server, socket).await,
                }
            }
            #[cfg(unix)]
            ConnectionAddr::Unix(path) => {
                let socket = tokio::net::UnixStream::connect(path).await?;
                greet(server, self.activity.watch(socket)).await
            }
            // Only a program that turns on the `redis` crate's TLS gets here.
            _ => {
                let client = redis::Client::open(server.info.clone())?;
                let config = without_timeouts();
                let connecting = client.get_multiplexed_async_connection_with_config(&config);
                Ok(Open { connection: connecting.await?, _driver: JoinSet::new() })
            }
        }
    }
}

async fn greet(
    server: &Server,
    socket: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
) -> RedisResult<Open> {
    let settings = server.info.redis_settings();
    let (connection, driver) =
        MultiplexedConnection::new_with_config(settings, socket, without_timeouts()).await?;
    Ok(Open { connection, _driver: JoinSet::from_iter([driver]) })
}

/// The client's own timeouts would count the time of a whole answer.
fn without_timeouts() -> AsyncConnectionConfig {
    AsyncConnectionConfig::new().set_connection_timeout(None).set_response_timeout(None)
}

/// Connects to whichever of the host's addresses answers first.
async fn dial(host: &str, port: u16) -> io::Result<TcpStream> {
    let (stream, _) = tcp::dial(lookup_host((host, port)).await?, Duration::ZERO).await?;
    // A command that was given up must not arrive later, and overwrite what came after it.
    tcp::reset_on_close(&stream);
    Ok(stream)
}
