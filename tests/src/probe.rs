use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http_body_util::StreamBody;
use hyper::body::Frame;
use rack::{App, Body, Env, Error, Finished, HeaderMap, IntoResponse, Response};
use rack_server::{Hyper, Server};
use tokio::io::AsyncWriteExt;
use tokio::runtime::Runtime;
use tokio::sync::Semaphore;

use crate::{Client, PATIENCE, eventually, wait_until_stopped};

/// A timeout that a test waits out.
pub const SHORT: Duration = Duration::from_millis(300);

/// Options under which every timeout is [`SHORT`].
pub fn impatient() -> Hyper {
    Hyper::new().header_timeout(SHORT).idle_timeout(SHORT).body_timeout(SHORT).write_timeout(SHORT)
}

/// The app under test, and what it has seen.
#[derive(Clone, Debug)]
pub struct Probe {
    started: Arc<Mutex<Vec<String>>>,
    finished: Arc<Mutex<Vec<(String, Finished)>>>,
    gate: Arc<Semaphore>,
}

impl Default for Probe {
    fn default() -> Self {
        Self { started: Arc::default(), finished: Arc::default(), gate: Semaphore::new(0).into() }
    }
}

impl Probe {
    /// Lets one `/wait` request or `/quiet` stream go on.
    pub fn release(&self) {
        self.gate.add_permits(1);
    }

    /// How many requests have reached the app.
    pub fn started(&self) -> usize {
        self.started.lock().unwrap().len()
    }

    /// Waits until the app is called for `path`.
    pub fn wait_until_started(&self, path: &str) {
        eventually("the app is called", || self.started.lock().unwrap().iter().any(|p| p == path));
    }

    /// Waits until the request for `path` has finished, and tells how.
    pub fn finished(&self, path: &str) -> Finished {
        let find = || self.finished.lock().unwrap().iter().find(|(p, _)| p == path).map(|f| f.1);
        eventually("the request finishes", || find().is_some());
        find().unwrap()
    }

    async fn answer(&self, env: &mut Env) -> Result<Response, Error> {
        let gate = self.gate.clone();
        let released = async move { gate.acquire().await.unwrap().forget() };
        let first = stream::iter([Ok::<_, Error>("first")]);
        let body = match env.path_info() {
            "/echo" => env.take_input()?,
            "/read" => env.read_input(usize::MAX).await?.len().to_string().into(),
            "/large" => vec![b'x'; 100_000].into(),
            "/wait" => {
                released.await;
                "waited".into()
            }
            "/quiet" => Body::stream(first.chain(stream::once(released).map(|()| Ok("last")))),
            "/polite" => {
                Body::stream(first.chain(stream::once(env.shutting_down()).map(|()| Ok("bye"))))
            }
            "/endless" => {
                Body::stream(stream::repeat(Ok::<_, Error>(Bytes::from(vec![0; 50_000]))))
            }
            "/broken" => Body::stream(
                first.chain(stream::once(released).map(|()| Err(Error::internal("broke")))),
            ),
            "/panic" => panic!("on purpose"),
            "/trailers" => {
                let trailers = HeaderMap::from_iter([("x-sum".parse()?, 7.into())]);
                let frames = [Frame::data(Bytes::from("data")), Frame::trailers(trailers)];
                let body = Body::new(StreamBody::new(stream::iter(frames.map(Ok::<_, Error>))));
                return (200, [("trailer", "x-sum")], body).into_response();
            }
            "/hints" => {
                env.early_hints(&HeaderMap::from_iter([("link".parse()?, "</a.css>".parse()?)]));
                released.await;
                "hinted".into()
            }
            "/upgrade" => {
                let (upgrade, stopping) = (env.take_upgrade().unwrap(), env.shutting_down());
                tokio::spawn(async {
                    let (mut from, mut to) = tokio::io::split(upgrade.await.unwrap());
                    tokio::select! {
                        _ = tokio::io::copy(&mut from, &mut to) => {}
                        () = stopping => to.write_all(b"bye").await.unwrap(),
                    }
                });
                return (101, [("connection", "upgrade"), ("upgrade", "echo")], "").into_response();
            }
            "/about" => format!(
                "{} {:?} {} {:?} hints={} upgrades={}",
                env.url_scheme(),
                env.version(),
                env.server_name(),
                env.peer().ip(),
                env.offers_early_hints(),
                env.offers_upgrades(),
            )
            .into(),
            "/thread" => format!("{:?}", std::thread::current().id()).into(),
            path => path.to_owned().into(),
        };
        (200, HeaderMap::new(), body).into_response()
    }
}

impl App for Probe {
    async fn call(&self, env: &mut Env) -> Response {
        self.started.lock().unwrap().push(env.path().into());
        let finished = self.finished.clone();
        env.on_finished(move |env, how| finished.lock().unwrap().push((env.path().into(), *how)));
        let result = self.answer(env).await;
        env.respond(result)
    }
}

/// A server with a [`Probe`], and a runtime for asynchronous clients.
#[derive(Debug)]
pub struct Running {
    /// The server.
    pub server: Server,
    /// Its app.
    pub app: Probe,
    /// The runtime for clients.
    pub runtime: Runtime,
    errors: (rack::Log, tempfile::NamedTempFile),
}

impl Running {
    /// Starts on a free loopback port.
    pub fn start(options: Hyper) -> Self {
        Self::at("127.0.0.1:0", options).unwrap()
    }

    /// Starts on `address`.
    pub fn at(address: &str, options: Hyper) -> Result<Self, Error> {
        let (app, runtime) = (Probe::default(), Runtime::new()?);
        let file = tempfile::NamedTempFile::new()?;
        let log = rack::Log::file(file.path())?;
        let server = runtime.block_on(options.errors(log.clone()).start(address, app.clone()))?;
        Ok(Self { server, app, runtime, errors: (log, file) })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.server.addr()
    }

    /// A new connection.
    pub fn connect(&self) -> Client {
        Client::connect(self.address())
    }

    /// A connection on which `GET path` has been sent.
    pub fn ask(&self, path: &str) -> Client {
        let mut client = self.connect();
        client.send(format!("GET {path} HTTP/1.1\r\nhost: app.test\r\n\r\n"));
        client
    }

    /// A connection that was upgraded to an echo.
    pub fn upgraded(&self) -> Client {
        let mut client = self.connect();
        let headers = [("connection", "upgrade"), ("upgrade", "echo")];
        assert_eq!(client.request("GET /upgrade", &headers, "").unwrap().status, 101);
        client
    }

    /// The error log so far.
    pub fn errors(&self) -> String {
        self.errors.0.flush();
        std::fs::read_to_string(self.errors.1.path()).unwrap()
    }

    /// Runs an asynchronous client, for no longer than [`PATIENCE`].
    pub fn block_on<T>(&self, future: impl Future<Output = T>) -> T {
        self.runtime.block_on(async { tokio::time::timeout(PATIENCE, future).await.unwrap() })
    }

    /// Waits until the server has stopped.
    pub fn wait(self) {
        wait_until_stopped(self.server);
    }
}
