//! Upgrades, such as WebSocket: the client's connection, joined to the socket that the app has taken.

use std::pin::pin;
use std::time::Duration;

use rack::{Env, Error, Result, Upgraded};
use tokio::io::{self, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::UnixStream;
use tokio::time::timeout;

use crate::lease::Lease;

/// How long one side may go on after the other has finished. A side that only stopped sending looks
/// the same as one that has gone.
const HALF_OPEN: Duration = Duration::from_secs(30);

pub(super) fn open(env: &mut Env, mut lease: Lease) -> Result<()> {
    let client = env.take_upgrade().ok_or_else(|| {
        Error::internal("the Ruby app switched protocols, but this request cannot be upgraded")
    })?;
    let (early, app) = lease.wire().hand_over()?;
    lease.wire().line.stop_clock();
    let shutdown = env.shutting_down();
    tokio::spawn(async move {
        let joined = async {
            let Ok(client) = client.await else { return };
            join(client, early, app).await;
        };
        tokio::select! {
            () = joined => {}
            () = shutdown => {}
            () = lease.worker.last_call() => {}
        }
        drop(lease);
    });
    Ok(())
}

/// `early` is what the app wrote right after its head.
async fn join(client: Upgraded, early: Vec<u8>, mut app: UnixStream) {
    let (from_client, to_client) = io::split(client);
    let (from_app, to_app) = app.split();
    let mut up = pin!(pass(from_client, to_app));
    let mut down = pin!(pass(early.chain(from_app), to_client));
    let _ = tokio::select! {
        () = &mut up => timeout(HALF_OPEN, down).await,
        () = &mut down => timeout(HALF_OPEN, up).await,
    };
}

async fn pass(mut from: impl AsyncRead + Unpin, mut to: impl AsyncWrite + Unpin) {
    let _ = io::copy(&mut from, &mut to).await;
    let _ = to.shutdown().await;
}
