//! A reverse proxy.

mod balance;
mod connect;
mod connection;
mod download;
mod driver;
mod failure;
mod forward;
mod forwarded;
mod headers;
mod idle;
mod names;
mod pool;
mod replay;
mod reply;
mod silence;
mod socket;
mod tunnel;
mod upstream;

use std::io;
use std::net::IpAddr;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use rack::internal::{List, Seconds, checked_setters, from_options, setters};
use rack::{App, Body, Env, Error, Method, Response, StatusCode};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

use self::balance::Balancer;
use self::connect::Connector;
use self::forward::Forward;
use self::upstream::Upstream;
use crate::net::tls::Roots;

/// Passes requests on to HTTP/1.1 servers, so that a stack can stand in front of an app in any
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
/// | `ca` | the system's roots | a PEM file of the certificates to trust for `https://` |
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
    balancer: Balancer,
    connector: Connector,
    idle_timeout: Duration,
    response_timeout: Duration,
    preserve_host: bool,
    rewrite_location: bool,
}

// Programs may rely on these, and the compiler cannot see them through the resolver and tokio's
// types. What a request changes is behind locks or atomic.
impl UnwindSafe for Proxy {}
impl RefUnwindSafe for Proxy {}

impl Proxy {
    /// A proxy to `http://host:port` or `https://host:port`, with a base path if need be, or to the
    /// socket at `unix:///path`.
    ///
    /// # Errors
    ///
    /// If `url` is not of that form. `https://` needs the feature `tls`.
    pub fn new(url: &str) -> Result<Self, Error> {
        Self::balanced([url])
    }

    /// A proxy to several upstreams, each written as for [`new`](Self::new).
    ///
    /// The least busy gets the request. One that fails is set aside for a while, and a request that
    /// was never sent, or is safe to repeat, goes to the next.
    ///
    /// ```
    /// let proxy = rack_contrib::Proxy::balanced(["http://127.0.0.1:3000", "http://127.0.0.1:3001"])?;
    /// # Ok::<(), rack::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If there is no URL, or one is not of that form.
    pub fn balanced(urls: impl IntoIterator<Item: AsRef<str>>) -> Result<Self, Error> {
        let upstreams = urls.into_iter().map(|url| Upstream::parse(url.as_ref()));
        let upstreams = upstreams.collect::<Result<Vec<_>, _>>()?;
        if upstreams.is_empty() {
            return Err(Error::internal("expected the URL of at least one upstream"));
        }
        Ok(Self {
            balancer: Balancer::new(upstreams),
            connector: Connector::new(),
            idle_timeout: Duration::from_secs(4),
            response_timeout: Duration::from_secs(60),
            preserve_host: true,
            rewrite_location: true,
        })
    }

    /// Sets the longest wait for a connection, with the lookup of its host and its TLS handshake.
    #[must_use]
    pub fn connect_timeout(mut self, limit: Duration) -> Self {
        self.connector.timeout = limit;
        self
    }

    checked_setters! {
        /// Trusts the certificates in this PEM file, in place of the system's roots.
        ///
        /// # Panics
        ///
        /// If the file holds none, or no upstream is `https://`.
        fn ca or try_ca(mut self, file: impl AsRef<Path>) {
            self.connector.roots = Roots::from_file(file.as_ref())?;
            if !self.balancer.upstreams().any(Upstream::has_tls) {
                return Err("a CA file needs an https:// upstream, and none has TLS".into());
            }
        }
    }

    /// Looks hosts up with `resolve`, which may block. For this project's tests; not public API.
    #[doc(hidden)]
    #[must_use]
    pub fn resolver(
        mut self,
        resolve: impl Fn(&str) -> io::Result<Vec<IpAddr>> + Send + Sync + 'static,
    ) -> Self {
        self.connector.resolver = Arc::new(resolve);
        self
    }

    setters! {
        /// Sets how long an unused connection is kept. Zero gives each request a new one.
        ///
        /// It is never kept for more than half of what the upstream announces in `keep-alive`. A
        /// request that cannot be repeated takes only a connection that was in use within half a second.
        fn idle_timeout(limit: Duration);

        /// Sets the longest silence from the upstream. Time spent waiting for the client does not
        /// count, and an event stream or a tunnel may be quiet for as long as it likes.
        fn response_timeout(limit: Duration);

        /// Sets whether `host` stays the client's, or becomes the upstream's.
        fn preserve_host(preserve: bool);

        /// Sets whether a `location` within the upstream is moved below the mount. Turn it off for
        /// an upstream that knows its public URLs.
        fn rewrite_location(rewrite: bool);
    }
}

from_options! {
    Proxy(
        url: List,
        ca: Option<PathBuf>,
        connect_timeout: Option<Seconds>,
        response_timeout: Option<Seconds>,
        #[serde(default, deserialize_with = "seconds_or_zero")]
        idle_timeout: Option<Duration>,
        preserve_host: Option<bool>,
        rewrite_location: Option<bool>,
    ) {
        let mut proxy = Self::balanced(Vec::from(url))?
            .preserve_host(preserve_host.unwrap_or(true))
            .rewrite_location(rewrite_location.unwrap_or(true));
        if let Some(file) = ca {
            proxy = proxy.try_ca(file)?;
        }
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
        if headers::forwards_left(env) == Some(0) {
            return answer_as_last_hop(env);
        }
        let response = match Forward::new(self, env) {
            Ok(ref mut forward) => forward.run().await,
            Err(error) => Err(error),
        };
        env.respond(response)
    }
}

/// Answers an `OPTIONS` or `TRACE` that may go no further. A trace would show the client's cookies.
fn answer_as_last_hop(env: &mut Env) -> Response {
    if env.method() == Method::OPTIONS {
        return (StatusCode::NO_CONTENT, rack::new_headers(), Body::empty());
    }
    env.fail(Error::new(StatusCode::FORBIDDEN, "the proxy itself answers no TRACE"))
}

fn bad_gateway(cause: impl Into<rack::BoxError>) -> Error {
    Error::new(StatusCode::BAD_GATEWAY, cause)
}
