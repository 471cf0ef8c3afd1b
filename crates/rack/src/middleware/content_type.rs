use http::header::CONTENT_TYPE;

use crate::options::or_panic;
use crate::options::values::HeaderText;
use crate::response::allows_body;
use crate::{App, Env, Error, Middleware, Response, Result};

/// Sets `content-type` on responses that have none, unless their status allows no body.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::ContentType::new("application/json"));
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `content_type` | `text/html` | the type to set |
///
/// Place it inside the layers that go by the type, such as `Deflater`.
#[derive(Clone, Debug, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ContentType {
    content_type: HeaderText,
}

impl ContentType {
    /// Creates the middleware.
    ///
    /// # Panics
    ///
    /// If the text is not valid in a header.
    #[track_caller]
    pub fn new(content_type: &str) -> Self {
        or_panic(Self::try_new(content_type))
    }

    /// Like [`new`](Self::new), for text from outside the program.
    ///
    /// # Errors
    ///
    /// If the text is not valid in a header.
    pub fn try_new(content_type: &str) -> Result<Self> {
        Ok(Self { content_type: HeaderText::new(content_type).map_err(Error::internal)? })
    }
}

impl Default for ContentType {
    fn default() -> Self {
        Self::new("text/html")
    }
}

impl Middleware for ContentType {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let (status, mut headers, body) = next.call(env).await;
        if allows_body(status) {
            headers.entry(CONTENT_TYPE).or_insert_with(|| self.content_type.0.clone());
        }
        (status, headers, body)
    }
}
