use rack::internal::{Edit, HeaderEdits};
use rack::{App, Env, HeaderName, HeaderValue, Middleware, Response};

/// Sets, adds or removes headers of every response.
///
/// ```
/// use rack::header::{HeaderValue, SERVER, X_FRAME_OPTIONS};
///
/// let headers = rack_contrib::ResponseHeaders::new()
///     .set(X_FRAME_OPTIONS, HeaderValue::from_static("DENY"))
///     .remove(SERVER);
/// ```
///
/// The options are the headers: `"name" => "value"` replaces the app's, an array gives several
/// values, and `nil` removes the header. Values of `set-cookie` and `vary` are added to the app's.
///
/// Place it outside the layers whose responses it should change.
#[derive(Clone, Debug, Default, serde::Deserialize)]
#[serde(transparent)]
pub struct ResponseHeaders {
    edits: HeaderEdits,
}

impl ResponseHeaders {
    /// Creates the middleware, with nothing to change yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets a header, in place of the app's.
    #[must_use]
    pub fn set(mut self, name: HeaderName, value: HeaderValue) -> Self {
        self.edits.push(name, Edit::Set(value));
        self
    }

    /// Adds a value to those of the app.
    #[must_use]
    pub fn append(mut self, name: HeaderName, value: HeaderValue) -> Self {
        self.edits.push(name, Edit::Append(value));
        self
    }

    /// Removes a header.
    #[must_use]
    pub fn remove(mut self, name: HeaderName) -> Self {
        self.edits.push(name, Edit::Remove);
        self
    }
}

impl Middleware for ResponseHeaders {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let mut response = next.call(env).await;
        self.edits.apply(&mut response.1);
        response
    }
}
