use http::header::{CACHE_CONTROL, ETAG, LAST_MODIFIED};

use crate::headers::validators::digest;
use crate::macros::{checked_setters, default_from_new};
use crate::options::values::HeaderText;
use crate::{App, Bytes, Env, HeaderValue, Middleware, Response};

/// The most that is hashed on the runtime's own thread.
const MAX_INLINE: usize = 128 * 1024;

/// Gives a 200 or 201 a weak `etag`, from a digest of its body.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::ETag::new().no_cache_control("no-cache"));
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `no_cache_control` | none | the `cache-control` of responses that get no tag |
/// | `cache_control` | `max-age=0, private, must-revalidate` | that of responses that get one |
///
/// Only bodies in memory are tagged, so streams pass at once. A response that has `etag` or
/// `last-modified` gets no tag, and one that has `cache-control` keeps it. Place it inside
/// [`ConditionalGet`](crate::ConditionalGet) and [`Head`](crate::Head).
#[derive(Clone, Debug, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ETag {
    no_cache_control: Option<HeaderText>,
    cache_control: Option<HeaderText>,
}

impl ETag {
    /// Creates the middleware.
    pub fn new() -> Self {
        let private = HeaderValue::from_static("max-age=0, private, must-revalidate");
        Self { no_cache_control: None, cache_control: Some(HeaderText(private)) }
    }

    checked_setters! {
        /// Sets the `cache-control` of tagged responses, or with `None` leaves it out.
        ///
        /// # Panics
        ///
        /// If the text is not valid in a header.
        fn cache_control or try_cache_control<'a>(
            mut self,
            directives: impl Into<Option<&'a str>>,
        ) {
            self.cache_control = directives.into().map(HeaderText::new).transpose()?;
        }

        /// Sets the `cache-control` of the other responses.
        ///
        /// # Panics
        ///
        /// If the text is not valid in a header.
        fn no_cache_control or try_no_cache_control<'a>(
            mut self,
            directives: impl Into<Option<&'a str>>,
        ) {
            self.no_cache_control = directives.into().map(HeaderText::new).transpose()?;
        }
    }
}

default_from_new!(ETag);

impl Middleware for ETag {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let (status, mut headers, body) = next.call(env).await;
        let mut directives = &self.no_cache_control;
        if matches!(status.as_u16(), 200 | 201)
            && !(headers.contains_key(ETAG) || headers.contains_key(LAST_MODIFIED))
            && let Some(bytes) = body.as_bytes().filter(|bytes| !bytes.is_empty())
            && let Some(tag) = weak_tag(bytes).await
        {
            headers.insert(ETAG, tag);
            directives = &self.cache_control;
        }
        if let Some(HeaderText(directives)) = directives {
            headers.entry(CACHE_CONTROL).or_insert_with(|| directives.clone());
        }
        (status, headers, body)
    }
}

async fn weak_tag(bytes: &Bytes) -> Option<HeaderValue> {
    let digest = if bytes.len() <= MAX_INLINE {
        digest(bytes)
    } else {
        let bytes = bytes.clone();
        tokio::task::spawn_blocking(move || digest(&bytes)).await.ok()?
    };
    format!("W/\"{digest:032x}\"").try_into().ok()
}
