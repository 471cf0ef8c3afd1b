//! The session cookie's name and attributes.

use std::time::Duration;

use rack::http::uri::Scheme;
use rack::internal::Seconds;
use rack::request::{Cookie, SameSite};
use rack::{Env, Error, HeaderValue, Result};

/// The most that browsers keep of a cookie's name and value.
const MAX_COOKIE: usize = 4096;

#[derive(Clone, Debug)]
pub(super) struct Settings {
    pub(super) key: String,
    pub(super) path: String,
    pub(super) domain: Option<String>,
    pub(super) expire_after: Option<Duration>,
    /// `None` follows the request's scheme.
    pub(super) secure: Option<bool>,
    pub(super) httponly: bool,
    pub(super) same_site: SameSite,
    pub(super) partitioned: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            key: "rack.session".into(),
            path: "/".into(),
            domain: None,
            expire_after: None,
            secure: None,
            httponly: true,
            same_site: SameSite::Lax,
            partitioned: false,
        }
    }
}

impl Settings {
    /// Refuses settings for which browsers would silently drop the cookie.
    pub(super) fn check(&self) -> Result<()> {
        // A cookie makes itself secure where browsers demand it.
        let needs_secure = self.header("", false)? == self.header("", true)?;
        let problem = if !self.path.starts_with('/') {
            format!("expected a `path` that starts with /, but got {:?}", self.path)
        } else if needs_secure && self.secure == Some(false) {
            "browsers drop a cookie with `same_site: :none`, `partitioned` or a `__Host-` or \
             `__Secure-` key unless it is secure; remove `secure: false`"
                .into()
        } else {
            return Ok(());
        };
        Err(Error::internal(problem))
    }

    /// The `set-cookie` that gives the browser `value`, or that removes the cookie if it is empty.
    pub(super) fn set_cookie(&self, value: &str, env: &Env) -> Result<HeaderValue> {
        let size = self.key.len() + 1 + value.len();
        if size > MAX_COOKIE {
            return Err(Error::internal(format!(
                "its cookie takes {size} bytes, and browsers keep {MAX_COOKIE} at most; store less, \
                 or use Session::Pool or Session::Redis"
            )));
        }
        self.header(value, self.secure.unwrap_or_else(|| env.scheme() == Scheme::HTTPS))
    }

    fn header(&self, value: &str, secure: bool) -> Result<HeaderValue> {
        let mut cookie = Cookie::new(&self.key, value)
            .path(&self.path)
            .secure(secure)
            .httponly(self.httponly)
            .same_site(self.same_site)
            .partitioned(self.partitioned);
        if let Some(domain) = &self.domain {
            cookie = cookie.domain(domain);
        }
        if let Some(life) = if value.is_empty() { Some(Duration::ZERO) } else { self.expire_after }
        {
            cookie = cookie.max_age(Duration::from_secs(Seconds::whole(life)));
        }
        cookie.to_header()
    }
}
