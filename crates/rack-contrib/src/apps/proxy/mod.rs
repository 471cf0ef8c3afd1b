//! A reverse proxy.

mod connect;
mod headers;

mod pool;
mod silence;
mod tunnel;
mod upstream;

use std::future::poll_fn;
use std::time::Duration;

use http::Request;
use http::header::{CONTENT_LENGTH, HOST};
use http_body::Body as _;
use hyper::body::Incoming;
use rack::internal::{Seconds, from_options, is_event_stream, setters};
use rack::{App, Body, Env, Error, Method, Response, StatusCode};

use self::pool::Pool;
use self::silence::{Download, Silence};
use self::tunnel::Tunnel;
use self::upstream::Upstream;

/// Passes requests on to an HTTP/1.1 server, so that a stack can stand in front of an app in any
/// language.
///
/// ```
/// # fn main() -> rack::Result<()> {
/// let app = rack::Builder::new()
///     .with(rack::CommonLogger::new())
///     .run(rack_contrib::Proxy::new("http://127.0.0.1:3000")?);
/// # Ok(()) }
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `connect_timeout` | 5 s | the longest wait for a connection |
/// | `response_timeout` | 60 s | the longest silence from the upstream, before or within a response |
/// | `preserve_host` | `true` | whether `host` stays the client's, or becomes the upstream's |
///
/// It is an app: give it to `run` or `map`. The upstream sees the URL's own path, then the path
/// below the mount, and `x-forwarded-*` headers that only a trusted proxy can sway. Bodies stream
/// both ways, connections are reused, and upgrades pass through. An upstream that fails is a 502,
/// and one that is too slow a 504.
#[derive(Debug)]
pub struct Proxy {
    upstream: Upstream,
    pool: Pool,
    response_timeout: Duration,
    preserve_host: bool,
}

impl Proxy {
    /// A proxy to `http://host:port`, with a base path if need be.
    ///
    /// # Errors
    ///
    /// If `url` is not of that form.
    pub fn new(url: &str) -> Result<Self, Error> {
        Ok(Self {
            upstream: Upstream::parse(url)?,
            pool: Pool::new(Duration::from_secs(5)),
            response_timeout: Duration::from_secs(60),
            preserve_host: true,
        })
    }

    /// Sets the longest wait for a connection.
    #[must_use]
    pub fn connect_timeout(mut self, limit: Duration) -> Self {
        self.pool = Pool::new(limit);
        self
    }

    setters! {
        /// Sets the longest silence from the upstream. Time spent waiting for the client does not
        /// count, and an event stream or a tunnel may be quiet for as long as it likes.
        fn response_timeout(limit: Duration);

        /// Sets whether `host` stays the client's, or becomes the upstream's.
        fn preserve_host(preserve: bool);
    }

    async fn forward(&self, env: &mut Env) -> Result<Response, Error> {
        let mut request = Request::new(Body::empty());
        *request.uri_mut() = self.upstream.uri_for(env)?;
        *request.method_mut() = env.method().clone();
        *request.body_mut() = env.take_input()?;
        *request.headers_mut() = headers::for_upstream(env, request.body())?;
        if !self.preserve_host {
            request.headers_mut().remove(HOST);
        }
        let tunnel = Tunnel::offer(env, request.headers_mut());

        let mut silence = Silence::new(self.response_timeout);
        let request = request.map(|body| silence.watch(body));
        let sent = tokio::select! {
            sent = self.pool.send(request) => sent,
            error = poll_fn(|cx| silence.poll_exceeded(cx)) => Err(error),
        };
        let response = sent.map_err(|error| silence.attribute(error, &self.upstream))?;
        if response.status() != StatusCode::SWITCHING_PROTOCOLS {
            return Ok(self.relay(env, response, silence));
        }
        let opened = Tunnel::open(tunnel, env, response, self.response_timeout);
        opened.map_err(|error| silence.attribute(error, &self.upstream))
    }

    fn relay(&self, env: &Env, response: http::Response<Incoming>, silence: Silence) -> Response {
        let (http::response::Parts { status, mut headers, .. }, body) = response.into_parts();
        headers::drop_hop_by_hop(&mut headers);
        // Some Ruby servers repeat the status as a header, which no app may do.
        headers.remove("status");
        self.upstream.redirect_below_mount(env, &mut headers);
        if matches!(status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED) {
            headers::drop_content(&mut headers);
            return (status, headers, Body::empty());
        }
        if env.method() == Method::HEAD {
            return (status, headers, Body::omitted());
        }
        let size = body.size_hint().exact();
        let mut download = Download::new(body, silence, self.upstream.clone());
        match size {
            // The upstream may have repeated it.
            Some(size) => drop(headers.insert(CONTENT_LENGTH, size.into())),
            // Events may be far apart and never end, and their clients reconnect.
            None if is_event_stream(&headers) => download.last_until(env.shutting_down()),
            None => {}
        }
        (status, headers, Body::new(download))
    }
}

from_options! {
    Proxy(
        url: String,
        connect_timeout: Option<Seconds>,
        response_timeout: Option<Seconds>,
        preserve_host: Option<bool>,
    ) {
        let mut proxy = Self::new(&url)?.preserve_host(preserve_host.unwrap_or(true));
        if let Some(Seconds(limit)) = connect_timeout {
            proxy = proxy.connect_timeout(limit);
        }
        if let Some(Seconds(limit)) = response_timeout {
            proxy = proxy.response_timeout(limit);
        }
        Ok(proxy)
    }
}

impl App for Proxy {
    async fn call(&self, env: &mut Env) -> Response {
        let response = self.forward(env).await;
        env.respond(response)
    }
}

fn bad_gateway(cause: impl Into<rack::BoxError>) -> Error {
    Error::new(StatusCode::BAD_GATEWAY, cause)
}
