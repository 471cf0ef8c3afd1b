//! A reverse proxy.

mod connect;
mod connection;
mod download;
mod headers;
mod idle;
mod pool;
mod silence;
mod tunnel;
mod upstream;

use std::time::Duration;

use http::Request;
use http::header::{CONTENT_LENGTH, HOST};
use http_body::Body as _;
use hyper::body::Incoming;
use rack::internal::{Seconds, from_options, is_event_stream, setters};
use rack::{App, Body, Env, Error, Method, Response, StatusCode};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

use self::connect::Connector;
use self::download::Download;
use self::pool::{Lease, Pool};
use self::silence::Silence;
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
/// | `idle_timeout` | 4 s | how long an unused connection is kept |
/// | `preserve_host` | `true` | whether `host` stays the client's, or becomes the upstream's |
/// | `rewrite_location` | `true` | whether a redirect within the upstream is moved below the mount |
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
    rewrite_location: bool,
}

impl Proxy {
    /// A proxy to `http://host:port`, with a base path if need be.
    ///
    /// # Errors
    ///
    /// If `url` is not of that form.
    pub fn new(url: &str) -> Result<Self, Error> {
        let upstream = Upstream::parse(url)?;
        let connector = Connector { address: upstream.address()?, timeout: Duration::from_secs(5) };
        Ok(Self {
            upstream,
            pool: Pool::new(connector),
            response_timeout: Duration::from_secs(60),
            preserve_host: true,
            rewrite_location: true,
        })
    }

    /// Sets the longest wait for a connection.
    #[must_use]
    pub fn connect_timeout(mut self, limit: Duration) -> Self {
        self.pool.connector.timeout = limit;
        self
    }

    /// Sets how long an unused connection is kept. Zero gives each request a new one.
    ///
    /// It is never kept for more than half of what the upstream announces in `keep-alive`. A request
    /// that cannot be repeated takes only a connection that was in use within half a second.
    #[must_use]
    pub fn idle_timeout(mut self, limit: Duration) -> Self {
        self.pool.idle_timeout = limit;
        self
    }

    setters! {
        /// Sets the longest silence from the upstream. Time spent waiting for the client does not
        /// count, and an event stream or a tunnel may be quiet for as long as it likes.
        fn response_timeout(limit: Duration);

        /// Sets whether `host` stays the client's, or becomes the upstream's.
        fn preserve_host(preserve: bool);

        /// Sets whether a `location` within the upstream is moved below the mount. Turn it off for
        /// an upstream that knows its public URLs.
        fn rewrite_location(rewrite: bool);
    }

    async fn forward(&self, env: &mut Env) -> Result<Response, Error> {
        let mut request = Request::new(Body::empty());
        *request.uri_mut() = self.upstream.uri_for(env)?;
        *request.method_mut() = env.method().clone();
        *request.body_mut() = env.take_input()?;
        *request.headers_mut() = headers::for_upstream(env, request.body())?;
        if !self.preserve_host || !request.headers().contains_key(HOST) {
            request.headers_mut().insert(HOST, self.upstream.host()?);
        }
        let tunnel = Tunnel::offer(env, request.headers_mut());

        let mut silence = Silence::new(self.response_timeout);
        let request = request.map(|body| silence.watch(body));
        let sent = self.pool.send(request, &mut silence).await;
        let (response, lease) = sent.map_err(|error| silence.attribute(error, &self.upstream))?;
        if response.status() == StatusCode::SWITCHING_PROTOCOLS {
            let opened = Tunnel::open(tunnel, env, response, lease, self.response_timeout);
            return opened.map_err(|error| silence.attribute(error, &self.upstream));
        }
        if !response.body().is_end_stream() {
            let checked = headers::check_coding(response.headers());
            checked.map_err(|error| silence.attribute(error, &self.upstream))?;
        }
        Ok(self.relay(env, response, lease, silence))
    }

    fn relay(
        &self,
        env: &Env,
        response: http::Response<Incoming>,
        lease: Lease,
        silence: Silence,
    ) -> Response {
        let (http::response::Parts { status, mut headers, .. }, body) = response.into_parts();
        let size = body.size_hint().exact();
        let mut download = Download::new(body, lease, silence, self.upstream.clone());
        headers::drop_hop_by_hop(&mut headers);
        // Some Ruby servers repeat the status as a header, which no app may do.
        headers.remove("status");
        if self.rewrite_location {
            self.upstream.redirect_below_mount(env, &mut headers);
        }
        if matches!(status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED) {
            headers::drop_content(&mut headers);
            return (status, headers, Body::empty());
        }
        if env.method() == Method::HEAD {
            return (status, headers, Body::omitted());
        }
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
        #[serde(default, deserialize_with = "seconds_or_zero")]
        idle_timeout: Option<Duration>,
        preserve_host: Option<bool>,
        rewrite_location: Option<bool>,
    ) {
        let mut proxy = Self::new(&url)?
            .preserve_host(preserve_host.unwrap_or(true))
            .rewrite_location(rewrite_location.unwrap_or(true));
        if let Some(limit) = idle_timeout {
            proxy = proxy.idle_timeout(limit);
        }
        if let Some(Seconds(limit)) = connect_timeout {
            proxy = proxy.connect_timeout(limit);
        }
        if let Some(Seconds(limit)) = response_timeout {
            proxy = proxy.response_timeout(limit);
        }
        Ok(proxy)
    }
}

fn seconds_or_zero<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Duration>, D::Error> {
    let read = |seconds: f64| match Seconds::try_from(seconds) {
        Ok(Seconds(time)) => Ok(time),
        Err(_) if seconds == 0.0 => Ok(Duration::ZERO),
        Err(_) => Err(D::Error::custom(format!("expected 0 or more seconds, not {seconds}"))),
    };
    Option::deserialize(input)?.map(read).transpose()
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
