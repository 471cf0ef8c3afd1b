use std::time::Duration;

use futures_util::{Stream, StreamExt, stream};
use rack::header::{CACHE_CONTROL, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE};
use rack::internal::{Seconds, default_from_new, is_event_stream, setters};
use rack::{App, Body, Bytes, Env, Error, HeaderValue, Middleware, Response, StatusCode};
use serde::Deserialize;
use tokio::time::timeout;

use crate::sse::event::Event;

/// Answers a request with a stream of [`Event`]s, which is kept alive and ends at shutdown.
///
/// | option | default | meaning |
/// |---|---|---|
/// | [`keep_alive`](Self::keep_alive) | 15 s | the quiet after which a comment is sent |
///
/// As middleware it does the same for the event streams of inner apps, such as those behind a
/// proxy. Place it inside `Deflater`: it leaves a compressed stream alone.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[must_use]
pub struct EventStream {
    keep_alive: Seconds,
}

impl EventStream {
    /// The default settings.
    pub fn new() -> Self {
        Self { keep_alive: Seconds(Duration::from_secs(15)) }
    }

    setters! {
        /// Sets how long the stream may be quiet before a comment is sent, which keeps proxies from
        /// closing it and finds clients that have gone. Zero sends none.
        fn keep_alive(quiet: Duration)
            => Seconds(if quiet.is_zero() { Duration::MAX } else { quiet });
    }

    /// The response. It ends when `events` does or the server starts to shut down, and drops
    /// `events` when the client goes.
    pub fn respond(
        &self,
        env: &Env,
        events: impl Stream<Item = Event> + Send + 'static,
    ) -> Response {
        let mut headers = rack::new_headers();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("text/event-stream"));
        let body = Body::stream(events.map(|event| Ok::<_, Error>(event.to_string())));
        self.with_keep_alive(env, (StatusCode::OK, headers, body))
    }

    fn with_keep_alive(&self, env: &Env, (status, mut headers, body): Response) -> Response {
        headers.entry(CACHE_CONTROL).or_insert(HeaderValue::from_static("no-cache"));
        // Otherwise nginx holds events back until its buffer is full.
        headers.insert("x-accel-buffering", HeaderValue::from_static("no"));
        let Seconds(quiet) = self.keep_alive;
        let chunks =
            stream::try_unfold((body, BETWEEN_EVENTS), move |(mut body, ends)| async move {
                let chunk = match timeout(quiet, body.chunk()).await {
                    Ok(chunk) => chunk?,
                    Err(_) if ends == BETWEEN_EVENTS => Some(Bytes::from_static(b":\n\n")),
                    Err(_) => body.chunk().await?,
                };
                Ok::<_, Error>(chunk.map(|chunk| {
                    let ends = line_ends(ends, &chunk);
                    (chunk, (body, ends))
                }))
            });
        (status, headers, Body::stream(chunks.take_until(env.shutting_down())))
    }
}

default_from_new!(EventStream);

impl Middleware for EventStream {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let response = next.call(env).await;
        let (_, headers, body) = &response;
        let open_ended = body.size().is_none() && !headers.contains_key(CONTENT_LENGTH);
        if open_ended && is_event_stream(headers) && !headers.contains_key(CONTENT_ENCODING) {
            return self.with_keep_alive(env, response);
        }
        response
    }
}

/// Two line ends in a row close an event. A comment anywhere else would split one.
const BETWEEN_EVENTS: u8 = 2;

/// The number of line ends that the stream closes with after `chunk`, up to two.
fn line_ends(before: u8, chunk: &[u8]) -> u8 {
    chunk.iter().fold(before, |ends, byte| match byte {
        b'\n' => BETWEEN_EVENTS.min(ends + 1),
        b'\r' => ends,
        _ => 0,
    })
}
