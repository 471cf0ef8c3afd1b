//! What the tests share: the crate's own names, envs, apps, bodies, clients and a folder of files.

use std::fmt::Debug;
use std::fs;
use std::io::{self, Read, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use fastrand::Rng;
use futures_util::{Stream, StreamExt, stream};
use rack::handler::{Connection, Peer, respond};
use rack::http::Request;
pub use rack::mock::{MockRequest, MockResponse};
pub use rack::*;
use serde::Serialize;
use serde_json::Value;
use tempfile::TempDir;

pub const DATE: &str = "Sun, 06 Nov 1994 08:49:37 GMT";
pub const JSON: &str = "application/json";
pub const URLENCODED: &str = "application/x-www-form-urlencoded";
pub const MULTIPART: &str = "multipart/form-data; boundary=B";

/// The env of a request such as `GET /path`.
pub fn request(line: &str, headers: &[(&str, &str)]) -> Env {
    request_with_errors(line, headers, Log::new(io::sink()))
}

pub fn request_with_errors(line: &str, headers: &[(&str, &str)], errors: Log) -> Env {
    let peer = SocketAddr::from(([192, 0, 2, 7], 4711));
    request_on(Connection::new().peer(peer).errors(errors), line, headers)
}

fn request_on(connection: Connection, line: &str, headers: &[(&str, &str)]) -> Env {
    let (method, target) = line.split_once(' ').unwrap();
    let mut request = Request::builder().method(method).uri(target);
    if headers.iter().all(|(name, _)| *name != "host") {
        request = request.header("host", "app.test");
    }
    let request = headers.iter().fold(request, |request, &(n, v)| request.header(n, v.as_bytes()));
    Env::new(request.body(Body::empty()).unwrap(), connection.into())
}

pub fn env_for(target: &str) -> Env {
    request(&format!("GET {target}"), &[])
}

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Result<Bytes>,
}

/// Runs a request to its end.
pub async fn send(app: &impl App, env: Env) -> Reply {
    let (head, body) = respond(app, env).await.into_parts();
    let body = Body::new(body).read_all(1 << 20).await;
    Reply { status: head.status.as_u16(), headers: head.headers, body }
}

pub async fn text(app: &impl App, target: &str) -> String {
    String::from_utf8(send(app, env_for(target)).await.body.unwrap().into()).unwrap()
}

/// An app that behaves as its path says.
pub async fn moody(env: &mut Env) -> Result<Response> {
    let first = stream::iter([Ok::<_, Error>("first")]);
    let body = match env.path_info() {
        "/error" => return Err(Error::internal("the disk is full")),
        "/panic" => panic!("on purpose"),
        "/never" => std::future::pending().await,
        "/endless" => Body::stream(endless("first")),
        "/broken" => Body::stream(first.chain(stream::iter([Err(Error::internal("broke"))]))),
        _ => "fine".into(),
    };
    Ok(ok(body))
}

/// A writer whose clones share what was written.
#[derive(Clone, Default)]
pub struct Paper(Arc<Mutex<Vec<u8>>>);

impl Paper {
    pub fn text(&self) -> String {
        String::from_utf8(self.0.lock().unwrap().clone()).unwrap()
    }
}

impl Write for Paper {
    // Short writes would tear lines apart if writers could overtake each other.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(&bytes[..bytes.len().min(7)])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub const FOR: &str = "x-forwarded-for";
pub const PROXY: &str = "10.0.0.1";
pub const CLIENT: &str = "203.0.113.9";

/// A request for `http://site.test/p?q` from `peer`.
pub fn request_from(peer: &str, headers: &[(&str, &str)]) -> Env {
    let peer = match peer {
        "unix" => Peer::Unix,
        "unknown" => Peer::Unknown,
        ip => SocketAddr::new(ip.parse().unwrap(), 50_000).into(),
    };
    let headers = [&[("host", "site.test")], headers].concat();
    request_on(Connection::new().peer(peer), "GET /p?q", &headers)
}

pub fn ip_of(env: &Env) -> String {
    env.ip().map_or("none".into(), |ip| ip.to_string())
}

pub fn post(content_type: &str, body: impl Into<Body>) -> Env {
    let request = Request::post("/").header("host", "site.test");
    request.header("content-type", content_type).body(body.into()).unwrap().into()
}

/// A body of unknown length that arrives in reads of the sizes that `size` gives.
pub fn in_reads(body: impl Into<Bytes>, mut size: impl FnMut() -> usize) -> Body {
    let (mut rest, mut reads) = (body.into(), Vec::new());
    while !rest.is_empty() {
        reads.push(Ok::<_, rack::Error>(rest.split_to(size().min(rest.len()))));
    }
    Body::stream(stream::iter(reads))
}

/// A multipart body. Each part is what follows `form-data; ` in its head, and its content.
pub fn parts(parts: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<[u8]>)>) -> Vec<u8> {
    let mut body = Vec::new();
    for (head, content) in parts {
        let head = format!("--B\r\nContent-Disposition: form-data; {}\r\n\r\n", head.as_ref());
        body.extend([head.as_bytes(), content.as_ref(), b"\r\n"].concat());
    }
    body.extend(b"--B--\r\n");
    body
}

/// Up to `most` pieces, chosen at random and joined.
pub fn mix(random: &mut Rng, pieces: &[&str], most: usize) -> String {
    (0..random.usize(..=most)).map(|_| *random.choice(pieces).unwrap()).collect()
}

pub fn tree(value: impl Serialize) -> Value {
    serde_json::to_value(value).unwrap()
}

/// Sends a request through a middleware that leaves its mark on the env.
pub async fn call_through(layer: &impl Middleware, env: &mut Env) {
    assert_eq!(layer.call(env, &app_fn(async |_| "")).await.0, 200);
}

#[track_caller]
pub fn assert_refused(result: rack::Result<impl Debug>, status: u16, message: &str) {
    let error = result.unwrap_err();
    assert_eq!(error.status(), status, "{error}");
    assert!(error.to_string().contains(message), "expected {message:?} in: {error}");
}

pub async fn hello(_: &mut Env) -> &'static str {
    "hello"
}

pub fn chunks<const N: usize>(chunks: [&'static str; N]) -> Body {
    Body::stream(stream::iter(chunks.map(Ok::<_, Error>)))
}

/// Posts a body of this type to `app`.
pub async fn submit(
    app: impl App,
    target: &str,
    kind: &str,
    body: impl Into<Body>,
) -> MockResponse {
    MockRequest::new(app).post(target).header("content-type", kind).body(body.into()).send().await
}

/// What Echo says of a request that it accepted.
pub fn echoed(response: &MockResponse) -> Value {
    assert_eq!(response.status(), 200, "{}", response.text());
    response.json()
}

/// A folder `public`, and `secret.txt` beside it.
pub struct Site(TempDir);

impl Site {
    /// Each file holds its own name.
    pub fn with(names: &[&str]) -> Self {
        let site = Self(TempDir::new().unwrap());
        site.write("../secret.txt", "secret");
        names.iter().for_each(|name| drop(site.write(name, name)));
        site
    }

    pub fn root(&self) -> PathBuf {
        self.0.path().join("public")
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.root().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, contents).unwrap();
        path
    }

    #[cfg(unix)]
    pub fn link(&self, name: &str, target: impl AsRef<Path>) {
        std::os::unix::fs::symlink(target, self.root().join(name)).unwrap();
    }

    pub fn files(&self) -> MockRequest {
        MockRequest::new(Files::new(self.root()))
    }
}

/// Waits until the files written so far are old enough to be cached.
pub fn settle() {
    std::thread::sleep(Duration::from_millis(70));
}

pub async fn get(client: &MockRequest, path: &str, headers: &[(&str, &str)]) -> MockResponse {
    let request =
        headers.iter().fold(client.get(path), |all, &(name, value)| all.header(name, value));
    soon(request.send()).await
}

pub async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(20), future).await.expect("an answer in time")
}

/// An app that always answers alike.
pub fn fixed(
    status: u16,
    headers: &[(&'static str, &'static str)],
    body: impl Into<Bytes>,
) -> BoxApp {
    let pair = |&(name, value)| (HeaderName::from_static(name), HeaderValue::from_static(value));
    let (headers, body): (HeaderMap, Bytes) = (headers.iter().map(pair).collect(), body.into());
    answering(move || (StatusCode::from_u16(status).unwrap(), headers.clone(), body.clone().into()))
}

pub fn answering(answer: impl Fn() -> Response + Send + Sync + 'static) -> BoxApp {
    let answer = Arc::new(answer);
    app_fn(async move |_| answer()).boxed()
}

pub fn client(middleware: impl Middleware, app: impl App) -> MockRequest {
    MockRequest::new(middleware.wrap(app))
}

pub fn ok(body: Body) -> Response {
    (StatusCode::OK, HeaderMap::new(), body)
}

/// One chunk, and then silence for ever.
pub fn endless(first: impl Into<Bytes>) -> impl Stream<Item = Result<Bytes>> + Send + 'static {
    stream::iter([Ok(first.into())]).chain(stream::pending())
}

/// Counts the streams that it made and that were not yet dropped.
#[derive(Clone, Default)]
pub struct Streams {
    made: Arc<AtomicUsize>,
    released: Arc<AtomicUsize>,
}

struct Release(Arc<AtomicUsize>);

impl Drop for Release {
    fn drop(&mut self) {
        self.0.fetch_add(1, Ordering::SeqCst);
    }
}

impl Streams {
    pub fn body(&self, chunks: impl Stream<Item = Result<Bytes>> + Send + 'static) -> Body {
        self.made.fetch_add(1, Ordering::SeqCst);
        let release = Release(self.released.clone());
        Body::stream(chunks.inspect(move |_| _ = &release))
    }

    pub fn made_and_released(&self) -> (usize, usize) {
        (self.made.load(Ordering::SeqCst), self.released.load(Ordering::SeqCst))
    }
}

/// What a client can decode, and whether the encoding was complete.
pub fn decode(coding: Option<&str>, mut bytes: &[u8]) -> (Vec<u8>, bool) {
    let mut decoder: Box<dyn Read> = match coding {
        None => Box::new(&mut bytes),
        Some("gzip") => Box::new(flate2::read::GzDecoder::new(bytes)),
        Some("br") => Box::new(brotli::Decompressor::new(bytes, 4096)),
        Some("zstd") => Box::new(zstd::Decoder::new(bytes).unwrap()),
        Some(other) => panic!("unknown coding {other}"),
    };
    let mut decoded = Vec::new();
    let complete = io::copy(&mut decoder, &mut decoded).is_ok();
    (decoded, complete)
}

pub fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// An error of a user's own, with any status.
#[derive(Debug, thiserror::Error)]
#[error("no coffee")]
pub struct Teapot(pub u16);

impl ResponseError for Teapot {
    fn status(&self) -> StatusCode {
        StatusCode::from_u16(self.0).unwrap()
    }
}
