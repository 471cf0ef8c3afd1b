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
use tokio::time::timeout;

use super::{bad_gateway, headers};

/// An upgrade that the client has asked for.
pub(super) struct Tunnel(Upgrade);

impl Tunnel {
    /// Adds the client's upgrade request to the upstream's `headers`, if the handler offers upgrades.
    pub(super) fn offer(env: &mut Env, headers: &mut HeaderMap) -> Option<Self> {
        let protocols = env.headers().get(UPGRADE)?.clone();
        if !has_member(env.headers(), CONNECTION, "upgrade")
            || members(env.headers(), UPGRADE).any(carries_http)
        {
            return None;
        }
        let client = env.take_upgrade()?;
        announce(headers, protocols);
        Some(Self(client))
    }

    /// Passes a 101 on, and joins the two connections in a task of their own.
    pub(super) fn open(
        offered: Option<Self>,
        env: &Env,
        mut response: http::Response<Incoming>,
        patience: Duration,
    ) -> Result<Response, Error> {
        let protocol = response.headers().get(UPGRADE).cloned();
        let protocol = protocol.filter(|protocol| has_member(env.headers(), UPGRADE, protocol));
        let (Some(Self(client)), Some(protocol)) = (offered, protocol) else {
            return Err(bad_gateway("switched to a protocol that the client did not ask for"));
        };
        let upstream = hyper::upgrade::on(&mut response);
        let shutdown = env.shutting_down();
        tokio::spawn(async move {
            let Ok(upstream) = upstream.await else { return };
            let Ok(client) = client.await else { return };
            select(pin!(join(client, TokioIo::new(upstream), patience)), pin!(shutdown)).await;
        });
        let (http::response::Parts { status, mut headers, .. }, _) = response.into_parts();
        headers::drop_hop_by_hop(&mut headers);
        headers::drop_content(&mut headers);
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

/// Copies both ways. Once one side has finished, the other has `patience` to do the same.
async fn join(
    client: impl AsyncRead + AsyncWrite,
    upstream: impl AsyncRead + AsyncWrite,
    patience: Duration,
) {
    let (from_client, to_client) = io::split(client);
    let (from_upstream, to_upstream) = io::split(upstream);
    let up = pin!(pump(from_client, to_upstream));
    let down = pin!(pump(from_upstream, to_client));
    let ((), other) = select(up, down).await.factor_first();
    let _ = timeout(patience, other).await;
}

async fn pump(mut from: impl AsyncRead + Unpin, mut to: impl AsyncWrite + Unpin) {
    let _ = io::copy(&mut from, &mut to).await;
    let _ = to.shutdown().await;
}
