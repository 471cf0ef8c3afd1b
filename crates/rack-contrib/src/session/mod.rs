//! Sessions: values that stay with a browser from one request to the next.
//!
//! ```
//! use rack::{Builder, Env};
//! use rack_contrib::session::{self, SessionExt};
//!
//! async fn visits(env: &mut Env) -> rack::Result<String> {
//!     let session = env.session().await?;
//!     let visits = session.get("visits").unwrap_or(0) + 1;
//!     session.insert("visits", visits)?;
//!     Ok(format!("Visit number {visits}"))
//! }
//!
//! let app = Builder::new().with(session::Pool::new()).run(visits);
//! ```
//!
//! [`Cookie`] keeps a session in the browser, [`Pool`] in this process and `Redis` in Redis.
//! [`Sessions::with_store`] takes a [`Store`] of your own.

mod backend;
mod cookie;
mod handle;
mod middleware;
mod options;
mod pool;
mod record;
#[cfg(feature = "redis")]
mod redis;
mod settings;
mod slot;
mod store;

pub use rack::request::SameSite;

pub use self::cookie::{Cookie, Secrets};
pub use self::handle::Session;
pub use self::middleware::Sessions;
pub use self::pool::{MemoryStore, Pool};
#[cfg(feature = "redis")]
pub use self::redis::{Redis, RedisStore};
pub use self::slot::SessionExt;
pub use self::store::Store;
