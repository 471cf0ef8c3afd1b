//! Server-sent events.
//!
//! ```
//! use futures_util::{StreamExt, stream};
//! use rack::{Env, Response};
//! use rack_contrib::sse::{Event, EventStream};
//!
//! async fn countdown(env: &mut Env) -> Response {
//!     let events = stream::iter([3, 2, 1]).map(|n| Event::new(n.to_string()).name("count"));
//!     EventStream::new().respond(env, events)
//! }
//! ```
//!
//! A browser that reconnects names the last [`id`](Event::id) it saw in `last-event-id`.

pub(crate) mod event;

pub use self::event::Event;
pub use crate::middleware::event_stream::EventStream;
