//! An HTTP/2 client.

use hyper::client::conn::http2::{Builder, SendRequest};
use hyper::{Request, Response};
use hyper_util::rt::{TokioExecutor, TokioIo};
use rack::Body;
use tokio::io::{AsyncRead, AsyncWrite};

/// Begins HTTP/2 on any stream.
pub async fn handshake(
    io: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
) -> SendRequest<Body> {
    let mut builder = Builder::new(TokioExecutor::new());
    let (sender, connection) =
        builder.initial_stream_window_size(65_535).handshake(TokioIo::new(io)).await.unwrap();
    tokio::spawn(connection);
    sender
}

/// Posts `body` to `path`.
pub async fn send(client: &mut SendRequest<Body>, path: &str, body: Body) -> Response<Body> {
    let request = Request::post(format!("http://app.test{path}")).body(body).unwrap();
    client.send_request(request).await.unwrap().map(Body::new)
}

/// The body as text.
pub async fn text(response: Response<Body>) -> String {
    String::from_utf8(response.into_body().read_all(usize::MAX).await.unwrap().into()).unwrap()
}
