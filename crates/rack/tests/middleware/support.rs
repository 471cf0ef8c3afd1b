use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;
use std::{fs, io};

use futures_util::{Stream, StreamExt, stream};
use rack::mock::{MockRequest, MockResponse};
use rack::*;
use tempfile::TempDir;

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
