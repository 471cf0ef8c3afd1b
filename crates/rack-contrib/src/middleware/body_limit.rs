use http_body_util::{BodyExt, LengthLimitError, Limited};
use rack::header::{CONTENT_LENGTH, TRANSFER_ENCODING};
use rack::{App, Body, Env, Error, Middleware, Response, StatusCode};
use serde::Deserialize;

/// Refuses request bodies larger than a limit with a 413.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack_contrib::BodyLimit::new(1024 * 1024));
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `limit` | required | the largest body, in bytes |
///
/// A body that declares a larger length is refused unread. Any other fails with the 413 at the
/// moment the app reads past the limit.
///
/// Place it outside every layer that reads the body, such as `MethodOverride` and
/// `RewindableInput`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BodyLimit {
    limit: u64,
}

impl BodyLimit {
    /// Creates the middleware, with the limit in bytes.
    pub fn new(limit: u64) -> Self {
        Self { limit }
    }

    fn too_large(self) -> Error {
        let message = format!("the request body is larger than the limit of {} bytes", self.limit);
        Error::new(StatusCode::PAYLOAD_TOO_LARGE, message)
    }

    /// Gives the size of the input if that is known, and limits the input if not.
    fn measure(self, env: &mut Env) -> Option<u64> {
        // Handlers hold a body to its declared length, unless it is chunked.
        let declared = env.header(CONTENT_LENGTH).and_then(|length| length.parse().ok());
        if declared.is_some() && !env.headers().contains_key(TRANSFER_ENCODING) {
            return declared;
        }
        let mut input = env.take_input().ok()?;
        let size = input.size();
        if size.is_none() {
            let limited = Limited::new(input, self.limit.try_into().unwrap_or(usize::MAX));
            input = Body::new(limited.map_err(move |error| {
                if error.is::<LengthLimitError>() {
                    self.too_large()
                } else {
                    Error::from_boxed(error)
                }
            }));
        }
        env.set_input(input);
        size
    }
}

impl Middleware for BodyLimit {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        match self.measure(env) {
            Some(size) if size > self.limit => env.fail(self.too_large()),
            _ => next.call(env).await,
        }
    }
}
