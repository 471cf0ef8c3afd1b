//! The client's cookies (RFC 6265, section 5).

use std::cmp::Reverse;
use std::net::Ipv4Addr;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use http::header::SET_COOKIE;

use crate::path::below;
use crate::request::unescape;
use crate::{HeaderMap, HeaderValue};

/// Browsers keep no cookie for longer than 400 days.
const MAX_AGE: i64 = 400 * 24 * 60 * 60;

/// Where a request goes.
pub(super) struct Place {
    pub(super) host: String,
    pub(super) path: String,
    pub(super) secure: bool,
}

#[derive(Default)]
pub(super) struct Jar(Vec<Stored>);

struct Stored {
    name: String,
    value: String,
    domain: String,
    subdomains: bool,
    path: String,
    secure: bool,
    expires: Option<SystemTime>,
}

impl Jar {
    pub(super) fn store(&mut self, headers: &HeaderMap, from: &Place) {
        for line in headers.get_all(SET_COOKIE) {
            let line = String::from_utf8_lossy(line.as_bytes());
            let Some(cookie) = Stored::parse(&line, from) else { continue };
            match self.0.iter_mut().find(|old| old.key() == cookie.key()) {
                Some(old) => *old = cookie,
                None => self.0.push(cookie),
            }
        }
        self.0.retain(Stored::is_live);
    }

    /// The `cookie` header for a request, with longer paths first.
    pub(super) fn header(&self, to: &Place) -> Option<HeaderValue> {
        let mut cookies = Vec::from_iter(self.0.iter().filter(|cookie| cookie.goes_to(to)));
        cookies.sort_by_key(|cookie| Reverse(cookie.path.len()));
        let pairs = cookies.iter().map(|cookie| format!("{}={}", cookie.name, cookie.value));
        pairs.reduce(|all, pair| all + "; " + &pair)?.try_into().ok()
    }

    pub(super) fn value(&self, name: &str) -> Option<String> {
        let cookie = self.0.iter().find(|cookie| cookie.name == name && cookie.is_live())?;
        Some(unescape(&cookie.value).into())
    }
}

impl Stored {
    fn parse(line: &str, from: &Place) -> Option<Self> {
        let (pair, attributes) = line.split_once(';').unwrap_or((line, ""));
        let (name, value) = pair.split_once('=')?;
        let attribute = |wanted: &str| {
            let mut all =
                attributes.rsplit(';').map(|text| text.split_once('=').unwrap_or((text, "")));
            Some(all.find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted))?.1.trim())
        };
        let domain = attribute("domain").filter(|domain| !domain.is_empty());
        let domain = domain.map(|domain| domain.trim_start_matches('.').to_ascii_lowercase());
        let directory = from.path.rfind('/').map_or("/", |end| &from.path[..end.max(1)]);
        let max_age = attribute("max-age").and_then(|seconds| seconds.parse::<i64>().ok());
        let cookie = Self {
            name: name.trim().into(),
            value: value.trim().into(),
            subdomains: domain.is_some(),
            domain: domain.unwrap_or_else(|| from.host.clone()),
            path: attribute("path")
                .filter(|path| path.starts_with('/'))
                .unwrap_or(directory)
                .into(),
            secure: attribute("secure").is_some(),
            expires: match max_age {
                Some(..=0) => Some(UNIX_EPOCH),
                Some(age) => Some(SystemTime::now() + Duration::from_secs(age.min(MAX_AGE) as u64)),
                None => attribute("expires").and_then(parse_date),
            },
        };
        cookie.covers(&from.host).then_some(cookie)
    }

    fn key(&self) -> [&str; 3] {
        [&self.name, &self.domain, &self.path]
    }

    fn is_live(&self) -> bool {
        self.expires.is_none_or(|end| end > SystemTime::now())
    }

    fn covers(&self, host: &str) -> bool {
        host.strip_suffix(&self.domain).is_some_and(|rest| {
            rest.is_empty()
                || (self.subdomains && rest.ends_with('.') && host.parse::<Ipv4Addr>().is_err())
        })
    }

    fn goes_to(&self, place: &Place) -> bool {
        let within = below(&place.path, &self.path).is_some()
            || (self.path.ends_with('/') && place.path.starts_with(&self.path));
        within && self.covers(&place.host) && (place.secure || !self.secure) && self.is_live()
    }
}

/// An HTTP date, or one with the dashes of Netscape's first cookies.
fn parse_date(date: &str) -> Option<SystemTime> {
    let parse = httpdate::parse_http_date;
    parse(date).or_else(|_| parse(&date.replace('-', " "))).ok()
}
