//! The cookies that a request brings.

use std::borrow::Cow;
use std::fmt;

use http::header::COOKIE;

use super::{Param, Params};
use crate::HeaderMap;
use crate::path::form::unescape_into;

/// The cookies of a request, from [`Env::cookies`](crate::Env::cookies).
///
/// Values are unescaped and names are not. Of two cookies with one name the first counts, which is
/// the one with the longer path.
#[derive(Clone, Default)]
pub struct Cookies(pub(crate) Params);

impl Cookies {
    pub(super) fn parse(headers: &HeaderMap) -> Self {
        let mut cookies = Params::default();
        let mut buffer = Vec::new();
        let lines = headers.get_all(COOKIE).into_iter();
        let pairs = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
        for pair in pairs.map(<[u8]>::trim_ascii).filter(|pair| !pair.is_empty()) {
            let mut halves = pair.splitn(2, |&byte| byte == b'=');
            let name = halves.next().unwrap_or_default();
            let value = halves.next();
            if let (place, true) = cookies.entry(&String::from_utf8_lossy(name))
                && let Some(value) = value
            {
                // Other software on the site sets cookies too, so a bad one is never an error.
                let unescaped = str::from_utf8(unescape_into(value, &mut buffer));
                let text = unescaped.map_or_else(|_| String::from_utf8_lossy(value), Cow::from);
                *place = Param::text(&text);
            }
        }
        Self(cookies)
    }

    /// The value of a cookie.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(|value| value.as_str().unwrap_or_default())
    }

    /// The names and values, in the order in which they came.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name, value.as_str().unwrap_or_default()))
    }
}

impl fmt::Debug for Cookies {
    // Values are left out because they hold credentials.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter().map(|(name, _)| name)).finish()
    }
}
