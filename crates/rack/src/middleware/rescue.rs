use std::error::Error as StdError;
use std::sync::Arc;

use http::header::{CONTENT_ENCODING, CONTENT_RANGE, CONTENT_TYPE};

use crate::headers::media_type::media_type;
use crate::log::escape_json;
use crate::macros::{debug_fields, setters};
use crate::response::{forget_body, set_headers};
use crate::{
    App, Env, Error, HeaderValue, IntoResponse, Middleware, Response, Result, catch_panic,
};

type Rule = Arc<dyn Fn(&Error) -> Option<Result<Response>> + Send + Sync>;

/// Answers errors by their type, and can send every failure as JSON (RFC 9457).
///
/// ```
/// use std::io::{self, ErrorKind};
/// use std::num::ParseIntError;
///
/// let rescue = rack::Rescue::new()
///     .on(|error: &ParseIntError| (400, format!("expected a number: {error}")))
///     .on_some(|error: &io::Error| (error.kind() == ErrorKind::NotFound).then_some((404, "no such page")))
///     .json(true);
/// let stack = rack::Builder::new().with(rescue);
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `json` | `false`; in a config file, `true` | send failures as `application/problem+json` |
/// | [`on`](Self::on), [`on_some`](Self::on_some) | none | the answers to types of error, in Rust only |
///
/// A failure is a 4xx or 5xx in plain text, or with no type and no body. The text becomes the
/// `detail`, so the message of a 5xx error stays private. Pages and JSON are left as they are.
///
/// Place it outside the layers whose failures it should answer, and inside `Deflater` and `Head`.
#[derive(Clone, Default)]
pub struct Rescue {
    rules: Vec<Rule>,
    json: bool,
}

impl Rescue {
    /// Creates the middleware, which changes nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Answers errors that are an `E`, or were caused by one. The first rule that fits applies.
    /// The error stays on the env with the new status, so only a 5xx is logged.
    #[must_use]
    pub fn on<E: StdError + 'static, R: IntoResponse>(
        self,
        answer: impl Fn(&E) -> R + Send + Sync + 'static,
    ) -> Self {
        self.on_some(move |error| Some(answer(error)))
    }

    /// Like [`on`](Self::on), for a rule that leaves some errors of its type alone with `None`.
    #[must_use]
    pub fn on_some<E: StdError + 'static, R: IntoResponse>(
        mut self,
        answer: impl Fn(&E) -> Option<R> + Send + Sync + 'static,
    ) -> Self {
        self.rules.push(Arc::new(move |error| answer(error.downcast_ref()?).map(R::into_response)));
        self
    }

    setters! {
        /// Sets whether failures are sent as `application/problem+json`.
        fn json(json: bool);
    }

    /// The answer of the first rule that fits the error which `response` stands for.
    fn rescued(&self, env: &mut Env, response: &Response) -> Option<Response> {
        let error = env.error().filter(|error| error.status() == response.0)?;
        let answer = self.rules.iter().find_map(|rule| rule(error))?;
        let error = env.take_error()?;
        let answer = answer.inspect(|(status, ..)| {
            if status.as_u16() >= 400 {
                env.set_error(error.with_status(*status));
            }
        });
        Some(env.respond(answer))
    }
}

debug_fields!(Rescue, json);

#[cfg(feature = "serde")]
crate::macros::from_options! {
    Rescue(json: Option<bool>) {
        Ok(Self::new().json(json.unwrap_or(true)))
    }
}

impl Middleware for Rescue {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let mut response = catch_panic(next, env).await;
        if let Some((status, headers, body)) = self.rescued(env, &response) {
            // What inner layers added, such as a session cookie, stays.
            forget_body(&mut response.1);
            set_headers(&mut response.1, headers);
            response = (status, response.1, body);
        }
        if self.json
            && let Some(problem) = problem(&response)
        {
            // A 416 says the size of the file there.
            let range = response.1.remove(CONTENT_RANGE);
            forget_body(&mut response.1);
            response.1.extend(range.map(|range| (CONTENT_RANGE, range)));
            response.1.insert(CONTENT_TYPE, HeaderValue::from_static("application/problem+json"));
            response.2 = problem.into();
        }
        response
    }
}

/// The JSON for a failure. Without a `type`, the title is the name of the status.
fn problem((status, headers, body): &Response) -> Option<Vec<u8>> {
    let bytes = body.as_bytes().filter(|_| status.as_u16() >= 400)?;
    // An empty body with another type may be the answer to `HEAD` for a page.
    let is_text = media_type(headers).map_or(bytes.is_empty(), |given| given.is("text/plain"));
    if !is_text || headers.contains_key(CONTENT_ENCODING) {
        return None;
    }
    let title = status.canonical_reason().unwrap_or("Error");
    let mut json = format!(r#"{{"title":"{title}","status":{}"#, status.as_u16()).into_bytes();
    let detail = String::from_utf8_lossy(bytes.trim_ascii());
    if !detail.is_empty() && detail != title {
        json.extend_from_slice(br#","detail":""#);
        // Refusals quote names and values, and the log's `\u0022` would make them hard to read.
        for (index, part) in detail.split('"').enumerate() {
            json.extend_from_slice(if index == 0 { b"" } else { br#"\""# });
            escape_json(&mut json, part);
        }
        json.push(b'"');
    }
    json.push(b'}');
    Some(json)
}
