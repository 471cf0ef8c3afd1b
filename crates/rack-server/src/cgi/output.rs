//! A response in CGI's form (RFC 3875, section 6).

use bytes::Bytes;
use http::header::{CONNECTION, CONTENT_LENGTH, CONTENT_TYPE, TRAILER};
use http::response::Parts;
use http::{HeaderMap, HeaderValue, Response, StatusCode};
use http_body::Body as _;
use http_body_util::BodyExt;
use rack::Error;
use rack::handler::Outgoing;
use rack::internal::allows_body;

/// The bytes of a response, head first. Dropping it finishes the request.
pub(crate) struct Output {
    head: Option<Bytes>,
    body: Option<Outgoing>,
}

impl Output {
    pub(super) fn new(response: Response<Outgoing>, is_head: bool) -> Self {
        let (Parts { status, mut headers, .. }, body) = response.into_parts();
        let has_body = !is_head && allows_body(status);
        if let Some(length) = body.size_hint().exact().filter(|_| has_body) {
            let _ = headers.try_insert(CONTENT_LENGTH, length.into());
        }
        Self { head: Some(head(status, &headers).into()), body: Some(body) }
    }

    /// An error response that the handler sends itself, without calling the app.
    pub(super) fn refusal(error: &Error) -> Self {
        let text = format!("{error:#}\n");
        let headers = HeaderMap::from_iter([
            (CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8")),
            (CONTENT_LENGTH, text.len().into()),
        ]);
        let whole = [head(error.status(), &headers), text.into()].concat();
        Self { head: Some(whole.into()), body: None }
    }

    /// The next bytes, which are never empty, or `None` at the end. Cancelling loses nothing.
    pub(crate) async fn next(&mut self) -> Result<Option<Bytes>, Error> {
        if let Some(head) = self.head.take() {
            return Ok(Some(head));
        }
        let Some(body) = &mut self.body else { return Ok(None) };
        while let Some(frame) = body.frame().await.transpose()? {
            match frame.into_data() {
                Ok(data) if !data.is_empty() => return Ok(Some(data)),
                // CGI has no trailers.
                _ => tokio::task::coop::consume_budget().await,
            }
        }
        Ok(None)
    }
}

fn head(status: StatusCode, headers: &HeaderMap) -> Vec<u8> {
    let reason = status.canonical_reason().unwrap_or("Unknown");
    let mut head = format!("Status: {} {reason}\r\n", status.as_str()).into_bytes();
    for (name, value) in headers {
        // The web server would read a `status` header as the status, and it sets the headers about
        // the connection itself.
        if name == "status" || name == CONNECTION || name == "keep-alive" || name == TRAILER {
            continue;
        }
        for part in [name.as_str().as_bytes(), b": ", value.as_bytes(), b"\r\n"] {
            head.extend_from_slice(part);
        }
    }
    head.extend_from_slice(b"\r\n");
    head
}
