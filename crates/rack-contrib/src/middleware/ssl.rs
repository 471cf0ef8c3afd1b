use std::time::Duration;

use rack::header::{Entry, SET_COOKIE, STRICT_TRANSPORT_SECURITY};
use rack::http::uri::{Authority, Scheme};
use rack::internal::{checked_setters, default_from_new, https_port, setters};
use rack::{App, Env, HeaderMap, HeaderValue, Method, Middleware, Response, StatusCode, redirect};
use serde::{Deserialize, Deserializer, de};

use crate::paths::Paths;

const YEAR: u64 = 365 * 24 * 3600;

/// Redirects HTTP to HTTPS, sends `strict-transport-security`, and marks cookies `secure`. Its name
/// in `config.ru` is `Rack::SSL`.
///
/// ```
/// use rack_contrib::{Hsts, Ssl};
///
/// let ssl = Ssl::new().hsts(Some(Hsts::new().subdomains(true))).except("/health");
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `host` | the request's, with the server's HTTPS port | where to redirect: `host` or `host:port` |
/// | `hsts` | `true` | `false`, or the options of [`Hsts`] |
/// | `except` | none | paths that are served over HTTP too |
///
/// The port is left out unless the server listens on both schemes, and the client asked for the very
/// port that it listens on. `GET` and `HEAD` get a 301. Other methods get a 308, which keeps the
/// method and the body.
///
/// Place it outside the layers that set cookies, and inside `TrustedProxies`: behind a proxy that
/// ends TLS, it is the forwarded scheme that counts.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Ssl {
    #[serde(deserialize_with = "host")]
    host: Option<Authority>,
    #[serde(deserialize_with = "hsts")]
    hsts: Option<HeaderValue>,
    except: Paths,
}

impl Ssl {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self { host: None, hsts: Some(Hsts::new().header()), except: Paths::default() }
    }

    setters! {
        /// Sets the host, and perhaps the port, to redirect to.
        fn host(host: Authority) => Some(host);

        /// Sets what `strict-transport-security` says, or turns it off.
        fn hsts(hsts: Option<Hsts>) => hsts.map(Hsts::header);
    }

    checked_setters! {
        /// Serves one more path over HTTP. `*` stands for anything, and `:name` for one segment.
        ///
        /// # Panics
        ///
        /// If it starts with neither `/` nor `*`.
        fn except or try_except(mut self, path: &str) {
            self.except.add(path)?;
        }
    }

    fn redirect(&self, env: &mut Env) -> Response {
        let host = match (&self.host, https_port(env, env.port())) {
            (Some(host), _) => host.to_string(),
            (None, None | Some(443)) => env.host().into(),
            (None, Some(port)) => format!("{}:{port}", env.host()),
        };
        let path = Some(env.path()).filter(|path| path.starts_with('/')).unwrap_or("/");
        let location = match env.query_string() {
            "" => format!("https://{host}{path}"),
            query => format!("https://{host}{path}?{query}"),
        };
        let status = match *env.method() {
            Method::GET | Method::HEAD => StatusCode::MOVED_PERMANENTLY,
            _ => StatusCode::PERMANENT_REDIRECT,
        };
        env.respond((status, redirect(location)))
    }
}

default_from_new!(Ssl);

impl Middleware for Ssl {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let secure = env.scheme() == Scheme::HTTPS;
        if !secure && !self.except.cover(env) {
            return self.redirect(env);
        }
        let (status, mut headers, body) = next.call(env).await;
        if secure {
            secure_cookies(&mut headers);
            if let Some(hsts) = &self.hsts {
                headers.entry(STRICT_TRANSPORT_SECURITY).or_insert_with(|| hsts.clone());
            }
        }
        (status, headers, body)
    }
}

fn secure_cookies(headers: &mut HeaderMap) {
    let Entry::Occupied(mut cookies) = headers.entry(SET_COOKIE) else { return };
    for cookie in cookies.iter_mut() {
        let mut attributes = cookie.as_bytes().split(|&byte| byte == b';').skip(1);
        if !attributes.any(|attribute| attribute.trim_ascii().eq_ignore_ascii_case(b"secure"))
            && let Ok(secured) = HeaderValue::try_from([cookie.as_bytes(), b"; secure"].concat())
        {
            *cookie = secured;
        }
    }
}

/// What [`Ssl`] says in `strict-transport-security`.
///
/// | option | default | meaning |
/// |---|---|---|
/// | `expires` | a year | seconds for which browsers insist on HTTPS; 0 makes them forget |
/// | `subdomains` | `false` | whether they do for subdomains too |
/// | `preload` | `false` | consent to browsers' built-in lists; needs `subdomains` and a year |
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[must_use]
pub struct Hsts {
    expires: u64,
    subdomains: bool,
    preload: bool,
}

impl Hsts {
    /// A year, for this host alone.
    pub fn new() -> Self {
        Self { expires: YEAR, subdomains: false, preload: false }
    }

    setters! {
        /// Sets how long browsers insist on HTTPS.
        fn expires(time: Duration) => time.as_secs();

        /// Sets whether subdomains are included.
        fn subdomains(subdomains: bool);

        /// Sets whether the site consents to preloading.
        fn preload(preload: bool);
    }

    fn header(self) -> HeaderValue {
        let subdomains = if self.subdomains { "; includeSubDomains" } else { "" };
        let preload = if self.preload { "; preload" } else { "" };
        let text = format!("max-age={}{subdomains}{preload}", self.expires);
        text.try_into().expect("digits and fixed words are a valid header value")
    }
}

default_from_new!(Hsts);

fn host<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Authority>, D::Error> {
    let parse = |host: String| {
        host.parse().map_err(|_| de::Error::custom(format!("expected host[:port], not {host:?}")))
    };
    Option::deserialize(deserializer)?.map(parse).transpose()
}

fn hsts<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<HeaderValue>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected true, false, or `{ expires:, subdomains:, preload: }`")]
    enum Setting {
        Switch(bool),
        Options(Hsts),
    }
    match Setting::deserialize(deserializer)? {
        Setting::Switch(on) => Ok(on.then(|| Hsts::new().header())),
        Setting::Options(hsts) if hsts.preload && (!hsts.subdomains || hsts.expires < YEAR) => {
            Err(de::Error::custom(
                "`preload` needs `subdomains: true`, and `expires` of a year or more",
            ))
        }
        Setting::Options(hsts) => Ok(Some(hsts.header())),
    }
}
