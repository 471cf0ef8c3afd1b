//! Sets of web origins.

use rack::http::uri::Authority;
use regex::Regex;
use serde::Deserialize;

use crate::options::List;

/// An origin as it is configured.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged, expecting = "expected an origin, as a string or a regexp")]
pub(super) enum Origin {
    Text(String),
    Pattern { regexp: String },
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(try_from = "List<Origin>")]
pub(super) struct Origins {
    any: bool,
    exact: Vec<String>,
    patterns: Vec<Regex>,
}

impl Origins {
    pub(super) fn add(&mut self, origin: Origin) -> Result<(), String> {
        match origin {
            Origin::Text(text) if text == "*" => self.any = true,
            Origin::Text(text) if text == "null" => self.exact.push(text),
            Origin::Text(text) if text.contains("://") => self.exact.push(serialize(&text)?),
            Origin::Text(host) => {
                self.exact.push(serialize(&format!("https://{host}"))?);
                self.exact.push(serialize(&format!("http://{host}"))?);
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

    pub(super) fn contains(&self, origin: &str) -> bool {
        self.any
            || self.exact.iter().any(|exact| exact == origin)
            || self.patterns.iter().any(|pattern| pattern.is_match(origin))
    }

    pub(super) fn is_any(&self) -> bool {
        self.any
    }

    /// Whether every site can be one of these. Any page can take the origin `null`, in a sandbox.
    pub(super) fn open_to_all(&self) -> bool {
        self.contains("null") || self.contains("https://any-site.invalid")
    }
}

impl TryFrom<List<Origin>> for Origins {
    type Error = String;

    fn try_from(list: List<Origin>) -> Result<Self, String> {
        let mut origins = Self::default();
        Vec::from(list).into_iter().try_for_each(|origin| origins.add(origin))?;
        Ok(origins)
    }
}

/// An origin as browsers write it: in lower case, and without the scheme's own port.
fn serialize(origin: &str) -> Result<String, String> {
    let lower = origin.to_ascii_lowercase();
    let (scheme, host) = lower.split_once("://").unwrap_or_default();
    if host.contains('*') {
        return Err(format!("the origin {origin:?} has a `*`; match several hosts with a regexp"));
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
    Ok(lower.strip_suffix(own_port).unwrap_or(&lower).into())
}
