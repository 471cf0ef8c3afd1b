use http::header::CONTENT_LENGTH;

use crate::env::{Input, OriginalMethod};
use crate::request::form::{self, FormKind};
use crate::request::{multipart, rewind};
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
/// theirs to refuse. For that, a multipart body is stored as
/// [`RewindableInput`](crate::RewindableInput) stores it, so a large upload is written to disk twice.
#[derive(Clone, Copy, Debug, Default, serde::Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct MethodOverride {}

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
            // The client sent a POST, so the length must be that of the body that is really sent.
            response.1.remove(CONTENT_LENGTH);
            response.2 = Body::empty();
        }
        response
    }
}

/// Fails only if the body could not be stored, which leaves nothing for the app.
async fn field(env: &mut Env) -> Result<Option<Vec<u8>>> {
    if form::kind(env) == Some(FormKind::Multipart) && !matches!(env.input(), Input::Consumed) {
        // The handler's limit bounds the body, as it does any upload.
        rewind::store(env, u64::MAX, rewind::MAX_MEMORY).await?;
        return Ok(multipart::last_field(env, FIELD).await.unwrap_or_default());
    }
    Ok(env.form().await.ok().and_then(|form| form.text(FIELD)).map(Vec::from))
}

fn known_method(name: &[u8]) -> Option<Method> {
    METHODS.iter().find(|known| name.eq_ignore_ascii_case(known.as_bytes()))?.parse().ok()
}
