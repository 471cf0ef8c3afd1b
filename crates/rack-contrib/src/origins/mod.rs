//! Sets of web origins, for Cors, Csrf and WebSocket.

mod regexps;
mod stranger;

use std::collections::HashSet;

use rack::Env;
use rack::http::uri::Authority;
use rack::internal::List;
use serde::Deserialize;

use self::regexps::Regexps;

/// An origin as it is configured.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged, expecting = "expected an origin, as a string or a regexp")]
pub(crate) enum Origin {
    Text(String),
    Pattern { regexp: String },
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(try_from = "List<Origin>")]
pub(crate) struct Origins {
    any: bool,
    /// In lower case.
    exact: HashSet<String>,
    regexps: Option<Regexps>,
}

impl Origins {
    /// The valid origins, and what is wrong with each of the others.
    pub(crate) fn parse_each(listed: impl IntoIterator<Item = Origin>) -> (Self, Vec<String>) {
        let mut origins = Self::default();
        let mut trees = Vec::new();
        let mut add = |origin| match origin {
            Origin::Text(text) => origins.add(&text),
            Origin::Pattern { regexp } => regexps::parse(&regexp).map(|tree| trees.push(tree)),
        };
        let mut problems: Vec<_> =
            listed.into_iter().filter_map(|origin| add(origin).err()).collect();
        if !trees.is_empty() {
            origins.regexps = Regexps::new(&trees).map_err(|why| problems.push(why)).ok();
        }
        (origins, problems)
    }

    /// Adds an origin, a host for both schemes, or `*`.
    pub(crate) fn add(&mut self, text: &str) -> Result<(), String> {
        match text {
            "*" => self.any = true,
            _ if text.eq_ignore_ascii_case("null") || text == "file://" => {
                self.exact.insert(text.to_ascii_lowercase());
            }
            _ if text.contains("://") => self.add_exact(text)?,
            host => {
                self.add_exact(&format!("https://{host}"))?;
                self.add_exact(&format!("http://{host}"))?;
            }
        }
        Ok(())
    }

    /// Adds an origin as it is written, and as browsers write it: without the scheme's own port.
    fn add_exact(&mut self, origin: &str) -> Result<(), String> {
        let lower = origin.trim_end_matches('/').to_ascii_lowercase();
        let (scheme, host) = lower.split_once("://").unwrap_or_default();
        if host.contains('*') {
            return Err(format!(
                "the origin {origin:?} has a `*`; match several hosts with a regexp"
            ));
        }
        if scheme.is_empty() || host.contains('@') || host.parse::<Authority>().is_err() {
            return Err(format!(
                "expected an origin such as \"https://example.com\", with no path, but got {origin:?}"
            ));
        }
        let own_port = match scheme {
            "http" => ":80",
            "https" => ":443",
            _ => "",
        };
        self.exact.extend([lower.strip_suffix(own_port).unwrap_or(&lower).into(), lower.clone()]);
        Ok(())
    }

    pub(crate) fn contains(&self, origin: &str) -> bool {
        self.any
            || self.exact.contains(&origin.to_ascii_lowercase())
            || self.regexps.as_ref().is_some_and(|regexps| regexps.matches(origin))
    }

    pub(crate) fn is_any(&self) -> bool {
        self.any
    }

    /// One of these origins that anyone can take, if there is one. Any page can take `null`, in a
    /// sandbox.
    pub(crate) fn stranger(&self) -> Option<&str> {
        let listed = self.any.then_some("*").or(self.exact.get("null").map(String::as_str));
        listed.or_else(|| self.regexps.as_ref()?.stranger.as_deref())
    }
}

impl TryFrom<List<Origin>> for Origins {
    type Error = String;

    fn try_from(list: List<Origin>) -> Result<Self, String> {
        let (origins, problems) = Self::parse_each(Vec::from(list));
        problems.into_iter().next().map_or(Ok(origins), Err)
    }
}

/// Whether `origin` is the one that the request was sent to.
pub(crate) fn is_own(origin: &str, env: &Env) -> bool {
    let own = env.base_url();
    match (origin.strip_prefix("https://"), own.strip_prefix("http://")) {
        // A proxy that ends TLS may not have said so.
        (Some(theirs), Some(ours)) => theirs.eq_ignore_ascii_case(ours),
        _ => origin.eq_ignore_ascii_case(&own),
    }
}
