//! What deployments add to Rack for Rust: sessions, throttling, CORS, metrics, a reverse proxy,
//! WebSocket and server-sent events.
//!
//! | feature | adds |
//! |---|---|
//! | `session` (default) | sessions in cookies and in memory |
//! | `redis` | sessions and throttle counts in Redis |
//! | `proxy` (default) | the reverse proxy |
//! | `websocket` (default) | WebSocket |

mod middleware;
mod options;
#[cfg(feature = "proxy")]
mod proxy;
#[cfg(feature = "redis")]
mod redis;
#[cfg(feature = "session")]
pub mod session;
pub mod sse;
mod throttle;
#[cfg(any(feature = "proxy", feature = "websocket"))]
mod tokens;
#[cfg(feature = "websocket")]
pub mod websocket;

pub use self::middleware::*;
#[cfg(feature = "proxy")]
pub use self::proxy::*;
pub use self::throttle::*;
