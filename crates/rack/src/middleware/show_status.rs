use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, ETAG, TRANSFER_ENCODING};

use crate::response::allows_body;
use crate::{App, Env, HeaderValue, Middleware, Response, StatusCode, escape_html};

/// Gives a 4xx or 5xx that has no body a page that names its status.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::ShowStatus::new());
/// ```
///
/// An app that sets the variable `rack.showstatus.detail` gets the page whatever it answered, with
/// that text on it.
///
/// No options. Place it inside layers that work on the body, such as `Deflater` and `Head`.
#[derive(Clone, Copy, Debug, Default, serde::Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ShowStatus {}

impl ShowStatus {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self {}
    }
}

impl Middleware for ShowStatus {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let (status, mut headers, body) = next.call(env).await;
        let detail = env.var("rack.showstatus.detail");
        let empty = headers.get(CONTENT_LENGTH).map_or(body.size() == Some(0), |size| size == "0");
        if !(status.as_u16() >= 400 && empty || detail.is_some() && allows_body(status)) {
            return (status, headers, body);
        }
        let page = page(env, status, &detail.unwrap_or_default());
        for name in [CONTENT_ENCODING, ETAG, TRANSFER_ENCODING] {
            headers.remove(name);
        }
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("text/html; charset=utf-8"));
        headers.insert(CONTENT_LENGTH, page.len().into());
        (status, headers, page.into())
    }
}

fn page(env: &Env, status: StatusCode, detail: &str) -> String {
    let code = status.as_u16();
    let reason = status.canonical_reason().unwrap_or_default();
    let request = format!("{} {}", env.method(), env.url());
    let request = escape_html(&request);
    let detail = escape_html(detail);
    format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex">
<title>{code} {reason}</title>
<style>
  :root {{ color-scheme: light dark }}
  body {{ font: 1rem/1.5 system-ui, sans-serif; margin: 15vh auto; max-width: 40rem; padding: 0 1rem }}
  h1 span, code {{ color: light-dark(#667, #aab); font-weight: normal; overflow-wrap: anywhere }}
</style>
<h1><span>{code}</span> {reason}</h1>
<p>{detail}</p>
<p><code>{request}</code></p>
"#
    )
}
