use http::header::CONTENT_LENGTH;

use super::form::FormKind;
use super::multipart;
use super::rewindable_input::RewindableInput;
use crate::env::Input;
use crate::{App, Body, Env, Method, Middleware, Response, Result};

const FIELD: &str = "_method";
const METHODS: [&str; 9] =
    ["GET", "HEAD", "PUT", "POST", "DELETE", "OPTIONS", "PATCH", "LINK", "UNLINK"];

/// Lets a `POST` stand for another method, named in the form field `_method` or else in the header
/// `x-http-method-override`. HTML forms can send no others.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::MethodOverride::new());
/// ```
///
/// No options. Place it outside the router. [`Env::original_method`] keeps the `POST`.
///
/// The layers inside can still read the form, or the raw body, and a form that does not parse is
/// theirs to refuse. To that end a multipart body is stored as [`RewindableInput`] stores it, so a
/// large upload is written to disk twice.
#[derive(Clone, Copy, Debug, Default, serde::Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct MethodOverride {}

#[derive(Clone)]
struct OriginalMethod(Method);

impl MethodOverride {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self {}
    }
}

impl Middleware for MethodOverride {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let mut posted_head = false;
        if env.method() == Method::POST {
            let field = match Box::pin(field(env)).await {
                Ok(field) => field,
                Err(error) => return env.fail(error),
            };
            let header = || Some(env.headers().get("x-http-method-override")?.as_bytes());
            if let Some(method) = field.as_deref().or_else(header).and_then(known_method) {
                env.extensions_mut().insert(OriginalMethod(Method::POST));
                posted_head = method == Method::HEAD;
                env.set_method(method);
            }
        }
        let mut response = next.call(env).await;
        if posted_head {
            // On the wire it answers a POST, so the length must be that of what is sent.
            response.1.remove(CONTENT_LENGTH);
            response.2 = Body::empty();
        }
        response
    }
}

/// Fails only if the body could not be stored, which leaves nothing for the app.
async fn field(env: &mut Env) -> Result<Option<Vec<u8>>> {
    if env.form_kind() == Some(FormKind::Multipart) && !matches!(env.0.input, Input::Consumed) {
        // The handler's limit bounds the body, as it does any upload.
        RewindableInput::new().max_size(u64::MAX).store(env).await?;
        return Ok(multipart::last_field(env, FIELD).await.unwrap_or_default());
    }
    Ok(env.form().await.ok().and_then(|form| form.text(FIELD)).map(Vec::from))
}

fn known_method(name: &[u8]) -> Option<Method> {
    METHODS.iter().find(|known| name.eq_ignore_ascii_case(known.as_bytes()))?.parse().ok()
}

impl Env {
    /// The method that the client sent, before [`MethodOverride`] changed it.
    pub fn original_method(&self) -> &Method {
        self.extensions().get().map_or(self.method(), |OriginalMethod(method)| method)
    }
}
