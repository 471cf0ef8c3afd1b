//! What the proxy, WebSocket and Redis share about their connections.

mod activity;
#[cfg(any(feature = "proxy", feature = "redis"))]
pub(crate) mod tcp;
#[cfg(any(feature = "proxy", feature = "redis"))]
#[cfg_attr(not(feature = "tls"), path = "no_tls.rs")]
pub(crate) mod tls;

#[cfg(any(feature = "proxy", feature = "websocket"))]
pub(crate) use self::activity::Watched;
pub(crate) use self::activity::{Activity, wait_out};
