//! Requests, each on a connection of its own.

use std::io;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::header::HOST;
use http::uri::Scheme;
use http::{Request, Response, request};
use hyper::client::conn::{http1, http2};
use hyper_util::rt::{TokioExecutor, TokioIo};
use rack::{Body, Error, Result};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

pub(super) const AUTHORITY: &str = "localhost";
/// More than any answer of the suite's app.
const MAX_RESPONSE: usize = 4 * 1024 * 1024;

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin> Stream for S {}

/// Opens a connection to the server under test.
pub(super) type Connect = dyn Fn() -> BoxFuture<'static, io::Result<Box<dyn Stream>>> + Send + Sync;

pub(super) struct Client {
    connect: Box<Connect>,
    pub(super) http2: bool,
    pub(super) scheme: Scheme,
    pub(super) script_name: String,
}

impl Client {
    pub(super) fn new(connect: Box<Connect>) -> Self {
        Self { connect, http2: false, scheme: Scheme::HTTP, script_name: String::new() }
    }

    /// A request for `path` below the app's mount, or for `*`.
    pub(super) fn request(&self, method: &str, path: &str) -> request::Builder {
        let target = if path == "*" { path.into() } else { format!("{}{path}", self.script_name) };
        let request = Request::builder().method(method);
        if !self.http2 {
            return request.uri(target).header(HOST, AUTHORITY);
        }
        let uri = http::Uri::builder().scheme(self.scheme.clone()).authority(AUTHORITY);
        request.uri(uri.path_and_query(target).build().unwrap_or_default())
    }

    /// Gives the response as soon as its head has come.
    pub(super) async fn open(
        &self,
        request: request::Builder,
        body: impl Into<Body>,
    ) -> Result<Response<Body>> {
        let request = request.body(body.into())?;
        let stream = TokioIo::new((self.connect)().await?);
        let response = if self.http2 {
            let (mut sender, connection) = http2::handshake(TokioExecutor::new(), stream).await?;
            tokio::spawn(connection);
            sender.send_request(request).await?
        } else {
            let (mut sender, connection) = http1::handshake(stream).await?;
            tokio::spawn(connection);
            sender.send_request(request).await?
        };
        Ok(response.map(Body::new))
    }

    /// Gives the whole response.
    pub(super) async fn fetch(
        &self,
        request: request::Builder,
        body: impl Into<Body>,
    ) -> Result<Response<Bytes>> {
        let (head, body) = self.open(request, body).await?.into_parts();
        Ok(Response::from_parts(head, body.read_all(MAX_RESPONSE).await?))
    }

    pub(super) async fn get(&self, path: &str) -> Result<Response<Bytes>> {
        self.fetch(self.request("GET", path), "").await
    }

    /// Gives a response that must have no body, with whatever followed its head.
    pub(super) async fn bodiless(&self, method: &str, path: &str) -> Result<Response<Bytes>> {
        let response = self.fetch(self.request(method, path), "").await?;
        if self.http2 {
            return Ok(response);
        }
        // hyper's client reads nothing after such a head, so repeat the request on a raw socket.
        let mut stream = (self.connect)().await?;
        let mut bytes = Vec::new();
        let request = format!(
            "{method} {}{path} HTTP/1.1\r\nhost: {AUTHORITY}\r\nconnection: close\r\n\r\n",
            self.script_name
        );
        stream.write_all(request.as_bytes()).await?;
        stream.flush().await?;
        // How the connection ends does not matter here.
        let _ = stream.take(MAX_RESPONSE as u64).read_to_end(&mut bytes).await;
        let end = memchr::memmem::find(&bytes, b"\r\n\r\n");
        let end = end.ok_or_else(|| Error::internal("the response has no whole head"))?;
        Ok(response.map(|_| bytes.split_off(end + 4).into()))
    }
}
