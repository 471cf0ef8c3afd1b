//! A cookie for a response.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use http::header::SET_COOKIE;
use serde::Deserialize;

use crate::macros::{debug_fields, setters};
use crate::path::form::escape_into;
use crate::{Error, HeaderMap, HeaderName, HeaderValue, Result};

/// Browsers drop a cookie whose name and value are longer than this together.
const MAX_SIZE: usize = 4096;

/// The end of the year 9999, after which a date cannot be written.
const LAST_DATE: Duration = Duration::from_secs(253_402_300_799);

/// A cookie to set or to delete.
///
/// ```
/// use rack::request::{Cookie, SameSite};
///
/// let mut headers = rack::new_headers();
/// Cookie::new("theme", "dark blue").path("/").same_site(SameSite::Lax).append_to(&mut headers)?;
/// assert_eq!(headers["set-cookie"], "theme=dark+blue; path=/; samesite=lax");
/// # Ok::<(), rack::Error>(())
/// ```
///
/// The value is escaped, so it may be any text. No attribute is set by default, but `secure` is
/// added where browsers demand it: for [`SameSite::None`], a partitioned cookie, and a name that
/// starts with `__Secure-` or `__Host-`. The last also gets the path `/`.
#[derive(Clone, Default)]
#[must_use]
pub struct Cookie {
    name: String,
    value: String,
    domain: Option<String>,
    path: Option<String>,
    max_age: Option<Duration>,
    expires: Option<SystemTime>,
    secure: bool,
    httponly: bool,
    same_site: Option<SameSite>,
    partitioned: bool,
}

/// Which requests from other sites carry a cookie.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
pub enum SameSite {
    /// None of them.
    #[serde(alias = "Strict")]
    Strict,
    /// Those that follow a link.
    #[serde(alias = "Lax")]
    Lax,
    /// All of them.
    #[serde(alias = "None")]
    None,
}

impl Cookie {
    /// A cookie that lasts until the browser closes.
    pub fn new(name: impl Into<String>, value: impl Into<String>) -> Self {
        Self { name: name.into(), value: value.into(), ..Self::default() }
    }

    /// Deletes a cookie. Give it the path, domain and partitioning that the cookie was set with.
    pub fn removal(name: impl Into<String>) -> Self {
        Self::new(name, "").max_age(Duration::ZERO).expires(UNIX_EPOCH)
    }

    setters! {
        /// Sends it to this domain and its subdomains, and not only to the host that set it.
        fn domain(domain: impl Into<String>) => Some(domain.into());

        /// Sends it to this path and below. Without one, browsers use the directory of the request.
        fn path(path: impl Into<String>) => Some(path.into());

        /// Keeps it for this long, in whole seconds.
        fn max_age(max_age: Duration) => Some(max_age);

        /// Keeps it until this time, which is held to the years from 1970 to 9999.
        fn expires(expires: SystemTime) => Some(expires);

        /// Sends it over HTTPS only.
        fn secure(secure: bool);

        /// Hides it from scripts.
        fn httponly(httponly: bool);

        /// Sets which requests from other sites carry it.
        fn same_site(same_site: SameSite) => Some(same_site);

        /// Keeps a separate cookie for each site that embeds this one.
        fn partitioned(partitioned: bool);
    }

    /// Adds a `set-cookie` header, and keeps those that are there.
    ///
    /// # Errors
    ///
    /// Those of [`to_header`](Self::to_header).
    pub fn append_to(&self, headers: &mut HeaderMap) -> Result<()> {
        headers.try_append(SET_COOKIE, self.to_header()?)?;
        Ok(())
    }

    /// The value for a `set-cookie` header.
    ///
    /// # Errors
    ///
    /// A 500 for a cookie that browsers would misread or drop: a name that is not a token, a path
    /// or domain with `;` or a control character, a `__Host-` cookie with a domain or another path
    /// than `/`, or over 4,096 bytes of name and value.
    pub fn to_header(&self) -> Result<HeaderValue> {
        let mut header = self.pair()?;
        let host_only = self.has_prefix("__Host-");
        let path = self.path.as_deref().or(host_only.then_some("/"));
        if host_only && (self.domain.is_some() || path != Some("/")) {
            return Err(self.invalid("it must have no domain, and the path \"/\""));
        }
        let max_age = self.max_age.map(|age| age.as_secs().to_string());
        let expires = self.expires.map(|time| {
            let since = time.duration_since(UNIX_EPOCH).unwrap_or_default();
            httpdate::fmt_http_date(UNIX_EPOCH + since.min(LAST_DATE))
        });
        let secure = self.secure
            || self.partitioned
            || self.same_site == Some(SameSite::None)
            || host_only
            || self.has_prefix("__Secure-");
        let same_site = self.same_site.map(|same_site| match same_site {
            SameSite::Strict => "strict",
            SameSite::Lax => "lax",
            SameSite::None => "none",
        });
        let attributes = [
            ("domain=", self.domain.as_deref()),
            ("path=", path),
            ("max-age=", max_age.as_deref()),
            ("expires=", expires.as_deref()),
            ("secure", secure.then_some("")),
            ("httponly", self.httponly.then_some("")),
            ("samesite=", same_site),
            ("partitioned", self.partitioned.then_some("")),
        ];
        for (name, value) in attributes {
            let Some(value) = value else { continue };
            if value.contains(|c: char| c == ';' || c.is_control()) {
                let problem = format!("expected no \";\" or control character in {name}{value:?}");
                return Err(self.invalid(&problem));
            }
            header.extend(["; ", name, value]);
        }
        Ok(header.try_into()?)
    }

    fn pair(&self) -> Result<String> {
        // Header names are tokens too.
        if HeaderName::try_from(&self.name).is_err() {
            return Err(self.invalid("expected a name of letters, digits and !#$%&'*+-.^_`|~"));
        }
        let mut pair = format!("{}=", self.name);
        escape_into(&self.value, &mut pair);
        match pair.len() - 1 {
            ..=MAX_SIZE => Ok(pair),
            size => {
                Err(self.invalid(&format!("it has {size} bytes, and browsers keep {MAX_SIZE}")))
            }
        }
    }

    fn has_prefix(&self, prefix: &str) -> bool {
        self.name.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
    }

    fn invalid(&self, problem: &str) -> Error {
        Error::internal(format!("cannot set the cookie {:?}: {problem}", self.name))
    }
}

// The value is left out because it may be a credential.
debug_fields!(Cookie, name);
