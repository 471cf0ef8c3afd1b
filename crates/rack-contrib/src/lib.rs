//! What deployments add to Rack for Rust: sessions, throttling, CORS, metrics, a reverse proxy,
//! WebSocket and server-sent events.
//!
//! | feature | adds |
//! |---|---|
//! | `session` (default) | sessions in cookies and in memory |
//! | `redis` | sessions and throttle counts in Redis |
//! | `proxy` (default) | the reverse proxy |
//! | `tls` | `https://` upstreams and `rediss://` |
//! | `websocket` (default) | WebSocket |

mod apps;
mod ascii_regexp;
mod middleware;
#[cfg(any(feature = "proxy", feature = "redis", feature = "websocket"))]
mod net;
mod origins;
mod paths;
mod random;
#[cfg(feature = "redis")]
mod redis;
#[cfg(feature = "session")]
pub mod session;
pub mod sse;
#[cfg(feature = "websocket")]
pub mod websocket;

pub use self::apps::not_found::NotFound;
#[cfg(feature = "proxy")]
pub use self::apps::proxy::Proxy;
pub use self::middleware::body_limit::BodyLimit;
pub use self::middleware::cors::{Cors, CorsRule};
pub use self::middleware::csrf::Csrf;
pub use self::middleware::metrics::Metrics;
pub use self::middleware::request_id::RequestId;
pub use self::middleware::response_headers::ResponseHeaders;
pub use self::middleware::rewrite::{Matcher, Rewrite, RewriteRule};
pub use self::middleware::ssl::{Hsts, Ssl};
pub use self::middleware::throttle::Throttle;
#[cfg(feature = "redis")]
pub use self::middleware::throttle::{RedisCounts, RedisDown};
pub use self::middleware::timeout::Timeout;
