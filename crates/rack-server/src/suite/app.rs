//! The app that the checks talk to.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use futures_util::{StreamExt, stream};
use http::header::{COOKIE, SET_COOKIE};
use rack::{App, Body, Env, Error, HeaderMap, IntoResponse, Response};
use tokio::time::sleep;

/// The interval at which the app and the checks poll for a note.
pub(super) const TICK: Duration = Duration::from_millis(20);
const MAX_ECHO: usize = 2 * 1024 * 1024;

/// The app to serve for a [`Suite`](super::Suite). It is for tests only.
///
/// Its requests leave notes for each other in `folder`, which must exist, so that each may run in
/// a process of its own.
pub fn app(folder: impl Into<PathBuf>) -> impl App {
    SuiteApp { folder: folder.into() }
}

struct SuiteApp {
    folder: PathBuf,
}

impl App for SuiteApp {
    async fn call(&self, env: &mut Env) -> Response {
        let result = self.answer(env).await;
        env.respond(result)
    }
}

impl SuiteApp {
    async fn answer(&self, env: &mut Env) -> Result<Response, Error> {
        if let Some(note) = self.note(env, "finish") {
            env.on_finished(move |_, finished| {
                let status = finished.status().map_or(0, |status| status.as_u16());
                let line = format!("{status} complete={}\n", finished.is_complete());
                // If this fails, the check that waits for the note reports it.
                let _ = append(&note, &line);
            });
        }
        let once = |text| stream::iter([Ok::<_, Error>(text)]);
        let note = self.note(env, "note").ok_or_else(|| Error::bad_request("no note is named"));
        let sized = |length, body: Body| (200, [("content-length", length)], body).into_response();
        let body = match env.path_info() {
            "/hello" => "hello".into(),
            "/echo" => env.read_input(MAX_ECHO).await?.into(),
            "/duplex" => env.take_input()?,
            "/set-cookie" => {
                let mut headers = HeaderMap::new();
                headers.append(SET_COOKIE, "a=1; Expires=Thu, 01 Jan 2099 00:00:00 GMT".parse()?);
                headers.append(SET_COOKIE, "b=2".parse()?);
                return (200, headers, "").into_response();
            }
            "/cookie" => {
                format!("{:?}", env.headers().get_all(COOKIE).iter().collect::<Vec<_>>()).into()
            }
            "/204" => return (204, HeaderMap::new(), "stray").into_response(),
            "/304" => return (304, [("etag", "\"1\"")], "stray").into_response(),
            "/wrong/memory" => return sized("3", "hello".into()),
            "/wrong/long" => return sized("3", Body::stream(once("hello"))),
            "/wrong/short" => return sized("100", Body::stream(once("hello"))),
            "/400" => return Err(Error::bad_request("for the client")),
            "/500" => return Err(Error::internal("the suite's own secret error")),
            // Unlike `panic!`, this prints nothing into the output of the test.
            "/panic" => std::panic::resume_unwind(Box::new("the suite's own secret panic")),
            "/stream" => Body::stream(once("first").chain(after(note?, Ok("last")))),
            "/broken" => {
                let failure = Error::internal("the suite's own broken stream");
                Body::stream(once("first").chain(after(note?, Err(failure))))
            }
            "/endless" => Body::stream(
                stream::repeat(()).then(|()| sleep(TICK)).map(|()| Ok::<_, Error>("more")),
            ),
            "/write" => append(&note?, "go\n").map(|()| Body::empty())?,
            "/read" => fs::read(note?).unwrap_or_default().into(),
            _ => describe(env).into(),
        };
        (200, [("content-type", "application/octet-stream")], body).into_response()
    }

    /// The file that the query names as `key=NAME`.
    fn note(&self, env: &Env, key: &str) -> Option<PathBuf> {
        let name = env.query_string().strip_prefix(key)?.strip_prefix('=')?;
        let is_plain = !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_hexdigit());
        is_plain.then(|| self.folder.join(name))
    }
}

fn describe(env: &Env) -> String {
    format!(
        "{} {}://{} script={} path={} query={} header={} peer={}",
        env.method(),
        env.url_scheme(),
        env.server_name(),
        env.script_name(),
        env.path_info(),
        env.query_string(),
        env.header("x-suite-header").unwrap_or_default(),
        if env.peer() == rack::handler::Peer::Unknown { "unknown" } else { "known" },
    )
}

/// Yields `item` once `note` has been written.
fn after<T>(note: PathBuf, item: T) -> impl stream::Stream<Item = T> {
    stream::once(async move {
        while !note.exists() {
            sleep(TICK).await;
        }
        item
    })
}

fn append(note: &Path, line: &str) -> io::Result<()> {
    File::options().create(true).append(true).open(note)?.write_all(line.as_bytes())
}
