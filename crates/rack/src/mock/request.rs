//! A request on its way to the app.

use std::fmt::Debug;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use bytes::Bytes;
use http::header::{CONTENT_LENGTH, CONTENT_TYPE, COOKIE, HOST, UPGRADE};
use http::uri::Scheme;
use http::{Request, Uri, Version};
use serde::Serialize;

use super::jar::Place;
use super::multipart::Parts;
use super::transcript::Transcript;
use super::{MockRequest, MockResponse, lock};
use crate::handler::{Connection, Peer, respond};
use crate::macros::setters;
use crate::request::build_query;
use crate::{Body, Env, HeaderName, HeaderValue, Method, Upgrade};

/// How much an upgraded connection holds in each direction before a writer must wait.
const UPGRADE_BUFFER: usize = 64 * 1024;

/// A request that a [`MockRequest`] has started.
#[derive(Debug)]
#[must_use = "a request does nothing until `send` or `stream`"]
pub struct RequestBuilder {
    client: MockRequest,
    head: Request<()>,
    connection: Connection,
    content_type: Option<String>,
    body: Option<Body>,
    parts: Parts,
}

impl RequestBuilder {
    #[track_caller]
    pub(super) fn new(client: MockRequest, method: Method, target: &str) -> Self {
        let uri: Uri = match target.parse() {
            Ok(uri) => uri,
            Err(error) => panic!("expected a path or a URL, got {target:?}: {error}"),
        };
        let connection = Connection::new().upgrades(true);
        let connection = connection.scheme(uri.scheme().cloned().unwrap_or(Scheme::HTTP));
        let mut head = Request::new(());
        *head.method_mut() = method;
        *head.uri_mut() = uri;
        Self { client, head, connection, content_type: None, body: None, parts: Parts::default() }
            .ip(Ipv4Addr::LOCALHOST)
    }

    /// Adds a header. One named `host`, `cookie`, `content-type` or `content-length` is sent
    /// instead of the client's own.
    #[track_caller]
    pub fn header(
        mut self,
        name: impl TryInto<HeaderName, Error: Debug>,
        value: impl TryInto<HeaderValue, Error: Debug>,
    ) -> Self {
        let name = name.try_into().expect("a valid header name");
        self.head.headers_mut().append(name, value.try_into().expect("a valid header value"));
        self
    }

    setters! {
        /// Sets the body, which may be a stream.
        fn body(body: impl Into<Body>) => Some(body.into());
    }

    /// Sends a URL-encoded form: pairs, a map or a struct, as [`build_query`] takes them.
    #[track_caller]
    pub fn form(self, form: &(impl Serialize + ?Sized)) -> Self {
        let body = build_query(form).expect("a value that makes a form");
        self.typed_body("application/x-www-form-urlencoded", body)
    }

    /// Sends a value as JSON.
    #[track_caller]
    pub fn json(self, value: &(impl Serialize + ?Sized)) -> Self {
        let body = serde_json::to_vec(value).expect("a value that makes JSON");
        self.typed_body("application/json", body)
    }

    /// Adds a text field to a multipart form, which takes the place of any other body.
    pub fn field(mut self, name: &str, value: &str) -> Self {
        self.parts.field(name, value);
        self
    }

    /// Adds an upload to a multipart form, which takes the place of any other body.
    pub fn file(
        mut self,
        name: &str,
        filename: &str,
        content_type: &str,
        content: impl Into<Bytes>,
    ) -> Self {
        self.parts.file(name, filename, content_type, content.into());
        self
    }

    /// Sets the other end of the connection.
    pub fn peer(self, peer: impl Into<Peer>) -> Self {
        Self { connection: self.connection.peer(peer), ..self }
    }

    /// Sets the [`peer`](Self::peer) by its address alone, such as `[203, 0, 113, 7]`.
    pub fn ip(self, ip: impl Into<IpAddr>) -> Self {
        self.peer(SocketAddr::new(ip.into(), 49152))
    }

    /// Sets the scheme of the connection, such as `"https"`.
    #[track_caller]
    pub fn scheme(self, scheme: impl TryInto<Scheme, Error: Debug>) -> Self {
        let scheme = scheme.try_into().expect("a valid scheme");
        Self { connection: self.connection.scheme(scheme), ..self }
    }

    /// Sets the version of HTTP.
    pub fn version(mut self, version: Version) -> Self {
        *self.head.version_mut() = version;
        self
    }

    /// Calls the app and reads the whole body. The request has finished when this returns.
    pub async fn send(self) -> MockResponse {
        self.stream().await.read().await
    }

    /// Calls the app and leaves the body unread. Dropping the response is a client that leaves.
    pub async fn stream(self) -> MockResponse<Body> {
        let client = self.client.clone();
        let transcript = Transcript::new();
        let mut env = self.into_env(&transcript);
        let place = Place {
            host: env.server_name().to_ascii_lowercase(),
            path: env.path().into(),
            secure: *env.url_scheme() == Scheme::HTTPS,
        };
        if let Some(cookies) = lock(&client.jar).header(&place) {
            env.headers_mut().entry(COOKIE).or_insert(cookies);
        }
        let tunnel = env.method() == Method::CONNECT;
        let socket = (tunnel || env.headers().contains_key(UPGRADE)).then(|| {
            let (ours, theirs) = tokio::io::duplex(UPGRADE_BUFFER);
            env.set_upgrade(Upgrade::new(async { Ok(theirs) }));
            ours
        });
        let response = respond(&client.app, env).await;
        lock(&client.jar).store(response.headers(), &place);
        let switched = response.status() == 101 || (tunnel && response.status().is_success());
        MockResponse::new(response, transcript, socket.filter(|_| switched))
    }

    fn typed_body(self, content_type: &str, body: impl Into<Body>) -> Self {
        Self { content_type: Some(content_type.into()), ..self.body(body) }
    }

    fn into_env(mut self, transcript: &Transcript) -> Env {
        if let Some((content_type, body)) = self.parts.encode() {
            self = self.typed_body(&content_type, body);
        }
        let headers = self.head.headers_mut();
        headers.entry(HOST).or_insert(HeaderValue::from_static("example.org"));
        if let Some(content_type) = self.content_type.and_then(|text| text.try_into().ok()) {
            headers.entry(CONTENT_TYPE).or_insert(content_type);
        }
        if let Some(size) = self.body.as_ref().and_then(Body::size) {
            headers.entry(CONTENT_LENGTH).or_insert(size.into());
        }
        let request = self.head.map(|()| self.body.unwrap_or_default());
        Env::new(request, transcript.attach(self.connection).into())
    }
}
