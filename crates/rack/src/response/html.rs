//! Pages.

use std::borrow::Cow;

use http::header::CONTENT_TYPE;

use crate::{Body, HeaderValue, IntoResponse, Response, Result, StatusCode};

pub(crate) const TEXT_HTML: HeaderValue = HeaderValue::from_static("text/html; charset=utf-8");

/// A 200 in `text/html`. The markup is sent as it is, so pass text through [`escape_html`].
///
/// ```
/// use rack::{Env, Html, escape_html};
///
/// async fn page(env: &mut Env) -> Html<String> {
///     Html(format!("<h1>{}</h1>", escape_html(env.path_info())))
/// }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Html<T>(pub T);

impl<T: Into<Body>> IntoResponse for Html<T> {
    fn into_response(self) -> Result<Response> {
        (StatusCode::OK, [(CONTENT_TYPE, TEXT_HTML)], self.0).into_response()
    }
}

/// Makes text safe between tags and in a quoted attribute, by escaping `&`, `<`, `>`, `"` and `'`.
///
/// ```
/// assert_eq!(rack::escape_html("<b>R&D</b>"), "&lt;b&gt;R&amp;D&lt;/b&gt;");
/// ```
pub fn escape_html(text: &str) -> Cow<'_, str> {
    let mut escaped = String::new();
    let mut copied = 0;
    for (at, byte) in text.bytes().enumerate() {
        let entity = match byte {
            b'&' => "&amp;",
            b'<' => "&lt;",
            b'>' => "&gt;",
            b'"' => "&quot;",
            b'\'' => "&#39;",
            _ => continue,
        };
        escaped.extend([&text[copied..at], entity]);
        copied = at + 1;
    }
    if copied == 0 { text.into() } else { (escaped + &text[copied..]).into() }
}
