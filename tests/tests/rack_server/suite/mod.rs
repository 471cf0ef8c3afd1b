//! Every handler passes the suite, and the suite can fail.

mod hyper;
mod lighttpd;
mod nginx;

use std::time::Duration;

use rack::{App, Builder, Env, Middleware, Response, header};
use rack_server::Hyper;
use rack_server::suite::{self, Suite};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;

/// Long enough for an answer, and short enough to wait out.
const TIMEOUT: Duration = Duration::from_secs(5);

/// The mistakes of a careless handler.
struct Careless;

impl Middleware for Careless {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        env.set_path_info(&env.path_info().replace("%20", " "));
        if let Some(first) = env.header("cookie").and_then(|all| all.split(';').next()) {
            let first = first.parse().unwrap();
            env.headers_mut().insert(header::COOKIE, first);
        }
        let (status, mut headers, body) = next.call(env).await;
        if let Some(first) = headers.remove(header::SET_COOKIE) {
            headers.insert(header::SET_COOKIE, first);
        }
        headers.remove(header::CONTENT_LENGTH);
        let body = match env.take_error() {
            Some(error) => format!("{error}\n").into(),
            None => body.read_all(usize::MAX).await.unwrap_or_default().into(),
        };
        (status, headers, body)
    }
}

#[tokio::test]
async fn each_mistake_fails_its_check_and_no_other() {
    let folder = tempfile::tempdir().unwrap();
    let app = Builder::new().with(Careless).run(suite::app(folder.path()));
    let options = Hyper::new().errors(rack::Log::new(std::io::sink()));
    let server = options.start("127.0.0.1:0", app).await.unwrap();
    let failures = Suite::new(server.addr()).http2().timeout(TIMEOUT).run().await.unwrap_err();
    let expected = "request set_cookie streaming duplex split_cookies wrong_length errors \
                    panics broken_stream disconnect";
    assert_eq!(failures.checks().join(" "), expected, "{failures}");
    assert!(failures.to_string().contains("wrong_length: the status should be 500, but is 200"));
}

/// Its heads are right for `HEAD`, 204 and 304, so those checks must notice the body.
#[tokio::test]
async fn a_server_that_always_says_hello_fails_every_check() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move {
        while let Ok((mut stream, _)) = listener.accept().await {
            tokio::spawn(async move {
                let mut request = [0; 1024];
                let read = stream.read(&mut request).await?;
                let head = match &request[..read.min(8)] {
                    b"GET /204" => "204 No Content",
                    b"GET /304" => "304 Not Modified\r\netag: \"1\"",
                    _ => "200 OK\r\ncontent-length: 5",
                };
                stream.write_all(format!("HTTP/1.1 {head}\r\n\r\nhello").as_bytes()).await
            });
        }
    });
    let failures = Suite::new(address).timeout(TIMEOUT).run().await.unwrap_err();
    assert_eq!(failures.checks().len(), 16, "{failures}");
    for check in ["head", "no_content", "not_modified"] {
        let line = format!("{check}: the body should be \"\", but is b\"hello\"");
        assert!(failures.to_string().contains(&line), "{failures}");
    }
}

#[test]
#[should_panic = "the suite has no check \"straming\""]
fn a_misspelt_skip_is_refused() {
    let _ = Suite::new(([127, 0, 0, 1], 0).into()).skip("straming");
}
