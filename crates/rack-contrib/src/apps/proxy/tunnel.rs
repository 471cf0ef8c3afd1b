//! Upgrades, such as WebSocket.

use std::pin::pin;
use std::time::Duration;

use futures_util::future::select;
use http::header::{CONNECTION, UPGRADE};
use hyper::body::Incoming;
use hyper_util::rt::TokioIo;
use rack::internal::{has_member, members};
use rack::{Body, Env, Error, HeaderMap, HeaderValue, Response, Upgrade};
use tokio::io::{self, AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::time::Instant;

use super::pool::Lease;
use super::{bad_gateway, reply};
use crate::net::{Activity, wait_out};

/// An upgrade that the client has asked for.
pub(super) struct Tunnel {
    client: Upgrade,
    protocols: HeaderValue,
}

impl Tunnel {
    /// The client's upgrade request, if the handler offers upgrades.
    pub(super) fn offer(env: &mut Env) -> Option<Self> {
        let protocols = env.headers().get(UPGRADE)?.clone();
        if !has_member(env.headers(), CONNECTION, "upgrade")
            || members(env.headers(), UPGRADE).any(carries_http)
        {
            return None;
        }
        Some(Self { client: env.take_upgrade()?, protocols })
    }

    /// Adds the request to the upstream's `headers`.
    pub(super) fn ask(&self, headers: &mut HeaderMap) {
        announce(headers, self.protocols.clone());
    }

    /// Passes a 101 on, and joins the two connections in a task of their own.
    pub(super) fn open(
        offered: Option<Self>,
        env: &Env,
        mut response: http::Response<Incoming>,
        mut lease: Lease,
        patience: Duration,
    ) -> Result<Response, Error> {
        let protocol = response.headers().get(UPGRADE).cloned();
        let protocol = protocol.filter(|protocol| has_member(env.headers(), UPGRADE, protocol));
        let (Some(Self { client, .. }), Some(protocol)) = (offered, protocol) else {
            return Err(bad_gateway("switched to a protocol that the client did not ask for"));
        };
        let upstream = hyper::upgrade::on(&mut response);
        let shutdown = env.shutting_down();
        lease.connection().driver.detach();
        tokio::spawn(async move {
            let Ok(upstream) = upstream.await else { return };
            let Ok(client) = client.await else { return };
            let activity = &lease.connection().activity;
            let joined = join(client, TokioIo::new(upstream), activity, patience);
            select(pin!(joined), pin!(shutdown)).await;
        });
        let (http::response::Parts { status, mut headers, .. }, _) = response.into_parts();
        reply::for_client(&mut headers);
        reply::drop_content(&mut headers);
        announce(&mut headers, protocol);
        Ok((status, headers, Body::empty()))
    }
}

/// Requests inside such a tunnel would reach the upstream past every layer of the stack.
fn carries_http(protocol: &[u8]) -> bool {
    let name = protocol.split(|&byte| byte == b'/').next().unwrap_or_default();
    ["h2", "h2c", "http", "tls"].iter().any(|http| name.eq_ignore_ascii_case(http.as_bytes()))
}

fn announce(headers: &mut HeaderMap, protocol: HeaderValue) {
    headers.insert(CONNECTION, HeaderValue::from_static("upgrade"));
    headers.insert(UPGRADE, protocol);
}

/// Copies both ways. Once one side has finished, the rest goes on until nothing has moved for
/// `patience`: a side that only stopped sending looks the same as one that has gone.
async fn join(
    client: impl AsyncRead + AsyncWrite + Unpin,
    upstream: impl AsyncRead + AsyncWrite,
    upstream_activity: &Activity,
    patience: Duration,
) {
    let client_activity = Activity::default();
    let (from_client, to_client) = io::split(client_activity.watch(client));
    let (from_upstream, to_upstream) = io::split(upstream);
    let up = pin!(pump(from_client, to_upstream));
    let down = pin!(pump(from_upstream, to_client));
    let ((), rest) = select(up, down).await.factor_first();
    if client_activity.is_broken() {
        return;
    }
    let half_closed = Instant::now();
    let silence = wait_out(|| {
        if client_activity.is_blocked() {
            // The handler's write timeout sees more of a slow client than we do.
            patience
        } else if upstream_activity.is_broken() {
            // What the client still sends goes nowhere.
            upstream_activity.time_left(patience, half_closed)
        } else {
            upstream_activity.time_left(patience, client_activity.last_progress(half_closed))
        }
    });
    select(rest, pin!(silence)).await;
}

async fn pump(mut from: impl AsyncRead + Unpin, mut to: impl AsyncWrite + Unpin) {
    let _ = io::copy(&mut from, &mut to).await;
    let _ = to.shutdown().await;
}
