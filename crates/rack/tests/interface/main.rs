//! The interface and the core middleware, driven as a handler drives them.

mod builder;
mod env;
mod errors;
mod log;
mod logger;
mod respond;
mod tempfiles;
mod url_map;

use std::io::{self, Write};
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use futures_util::{StreamExt, stream};
use rack::handler::{Connection, respond};
use rack::http::Request;
use rack::{App, Body, Env, Error, HeaderMap, Log};

/// The env of a request such as `GET /path`.
fn request(line: &str, headers: &[(&str, &str)]) -> Env {
    request_with_errors(line, headers, Log::new(io::sink()))
}

fn request_with_errors(line: &str, headers: &[(&str, &str)], errors: Log) -> Env {
    let (method, target) = line.split_once(' ').unwrap();
    let mut request = Request::builder().method(method).uri(target);
    if headers.iter().all(|(name, _)| *name != "host") {
        request = request.header("host", "app.test");
    }
    let request =
        headers.iter().fold(request, |request, &(name, value)| request.header(name, value));
    let peer = SocketAddr::from(([192, 0, 2, 7], 4711));
    Env::new(
        request.body(Body::empty()).unwrap(),
        Connection::new().peer(peer).errors(errors).into(),
    )
}

fn get(target: &str) -> Env {
    request(&format!("GET {target}"), &[])
}

struct Reply {
    status: u16,
    headers: HeaderMap,
    body: Result<String, Error>,
}

/// Runs a request to its end.
async fn send(app: &impl App, env: Env) -> Reply {
    let (head, body) = respond(app, env).await.into_parts();
    let body = Body::new(body).read_all(1 << 20).await;
    let body = body.map(|bytes| String::from_utf8(bytes.into()).unwrap());
    Reply { status: head.status.as_u16(), headers: head.headers, body }
}

async fn text(app: &impl App, target: &str) -> String {
    send(app, get(target)).await.body.unwrap()
}

/// An app that behaves as its path says.
async fn moody(env: &mut Env) -> rack::Result<rack::Response> {
    let first = stream::iter([Ok::<_, Error>("first")]);
    let body = match env.path_info() {
        "/error" => return Err(Error::internal("the disk is full")),
        "/panic" => panic!("on purpose"),
        "/never" => std::future::pending().await,
        "/endless" => Body::stream(first.chain(stream::pending())),
        "/broken" => Body::stream(first.chain(stream::iter([Err(Error::internal("broke"))]))),
        _ => "fine".into(),
    };
    Ok((rack::StatusCode::OK, HeaderMap::new(), body))
}

/// A writer whose clones share what was written.
#[derive(Clone, Default)]
struct Paper(Arc<Mutex<Vec<u8>>>);

impl Paper {
    fn text(&self) -> String {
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
