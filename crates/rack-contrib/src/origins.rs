//! Sets of web origins, for Cors, Csrf and WebSocket.

use std::collections::HashSet;

use rack::Env;
use rack::http::uri::Authority;
use rack::internal::List;
use regex::Regex;
use serde::Deserialize;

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
    patterns: Vec<Regex>,
}

impl Origins {
    /// The valid origins, and what is wrong with each of the others.
    pub(crate) fn parse_each(listed: impl IntoIterator<Item = Origin>) -> (Self, Vec<String>) {
        let mut origins = Self::default();
        let problems = listed.into_iter().filter_map(|origin| origins.add(origin).err()).collect();
        (origins, problems)
    }

    pub(crate) fn add(&mut self, origin: Origin) -> Result<(), String> {
        match origin {
            Origin::Text(text) if text == "*" => self.any = true,
            Origin::Text(text) if text.eq_ignore_ascii_case("null") || text == "file://" => {
                self.exact.insert(text.to_ascii_lowercase());
            }
            Origin::Text(text) if text.contains("://") => self.add_exact(&text)?,
            Origin::Text(host) => {
                self.add_exact(&format!("https://{host}"))?;
                self.add_exact(&format!("http://{host}"))?;
            }
            // Anchored, or `example\.com` would admit `example.com.other.net`.
            Origin::Pattern { regexp } => {
                Regex::new(&regexp).map_err(|error| error.to_string())?;
                // The line break ends a comment that a pattern in extended mode may end with.
                let whole = Regex::new(&format!("^(?:{regexp}(?x)\n)$"));
                self.patterns.push(whole.map_err(|error| error.to_string())?);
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
            || self.patterns.iter().any(|pattern| pattern.is_match(origin))
    }

    pub(crate) fn is_any(&self) -> bool {
        self.any
    }

    /// Whether every site can be one of these. Any page can take the origin `null`, in a sandbox.
    pub(crate) fn open_to_all(&self) -> bool {
        self.contains("null") || self.contains("https://any-site.invalid")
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
