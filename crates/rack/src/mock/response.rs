//! What the app answered.

use bytes::Bytes;
use http::header::AsHeaderName;
use serde::Deserialize;
use tokio::io::{AsyncRead, AsyncWrite, DuplexStream};

use super::transcript::Transcript;
use crate::handler::Outgoing;
use crate::{Body, Error, HeaderMap, Result, StatusCode};

/// A response with all of its body, or as `MockResponse<Body>` with the body still to come.
#[derive(Debug)]
pub struct MockResponse<B = Bytes> {
    status: StatusCode,
    headers: HeaderMap,
    body: B,
    error: Option<Error>,
    transcript: Transcript,
    socket: Option<DuplexStream>,
}

impl<B> MockResponse<B> {
    /// The status.
    pub fn status(&self) -> StatusCode {
        self.status
    }

    /// The headers.
    pub fn headers(&self) -> &HeaderMap {
        &self.headers
    }

    /// The first header of this name, if it is UTF-8.
    pub fn header(&self, name: impl AsHeaderName) -> Option<&str> {
        str::from_utf8(self.headers.get(name)?.as_bytes()).ok()
    }

    /// Why the request failed or the body broke off: an error, a panic, or a
    /// [`LintError`](crate::LintError).
    pub fn error(&self) -> Option<&Error> {
        self.error.as_ref()
    }

    /// What has been written to the error stream.
    pub fn errors(&self) -> String {
        self.transcript.errors()
    }

    /// The headers of each `103 Early Hints` that came before the response.
    pub fn early_hints(&self) -> Vec<HeaderMap> {
        self.transcript.hints()
    }

    /// The client's end of the connection, if it asked for an upgrade and got a 101, or a 2xx for
    /// `CONNECT`.
    pub fn into_upgraded(self) -> Option<impl AsyncRead + AsyncWrite + Send + Unpin + use<B>> {
        self.socket
    }
}

impl MockResponse {
    /// The body. If it broke off, this is what came before the [`error`](Self::error).
    pub fn body(&self) -> &Bytes {
        &self.body
    }

    /// The body as text.
    ///
    /// # Panics
    ///
    /// If it is not UTF-8.
    #[track_caller]
    pub fn text(&self) -> &str {
        str::from_utf8(&self.body).expect("a body in UTF-8")
    }

    /// The body as JSON.
    ///
    /// # Panics
    ///
    /// If it is not the JSON of a `T`.
    #[track_caller]
    pub fn json<'a, T: Deserialize<'a>>(&'a self) -> T {
        match serde_json::from_slice(&self.body) {
            Ok(value) => value,
            Err(error) => panic!("{error}, in a {} with the body {:?}", self.status, self.body),
        }
    }
}

impl MockResponse<Body> {
    pub(super) fn new(
        response: http::Response<Outgoing>,
        transcript: Transcript,
        socket: Option<DuplexStream>,
    ) -> Self {
        let (head, body) = response.into_parts();
        let error = body.env().error().cloned();
        let body = Body::new(body);
        Self { status: head.status, headers: head.headers, body, error, transcript, socket }
    }

    /// The next chunk of the body. At its end, or at an error, the request finishes.
    pub async fn chunk(&mut self) -> Result<Option<Bytes>> {
        let chunk = self.body.chunk().await;
        if let Err(error) = &chunk {
            self.error = Some(error.clone());
        }
        if !matches!(chunk, Ok(Some(_))) {
            self.body = Body::empty();
        }
        chunk
    }

    /// Reads what is left of the body.
    pub async fn read(mut self) -> MockResponse {
        let mut body = Vec::new();
        while let Ok(Some(chunk)) = self.chunk().await {
            body.extend_from_slice(&chunk);
        }
        let Self { status, headers, error, transcript, socket, .. } = self;
        MockResponse { status, headers, body: body.into(), error, transcript, socket }
    }

    /// The unread body, with its trailers. Dropping it finishes the request.
    pub fn into_body(self) -> Body {
        self.body
    }
}
