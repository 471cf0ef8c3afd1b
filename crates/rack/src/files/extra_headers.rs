//! Headers that options add to files.

use std::collections::BTreeMap;

use http::header::{CONTENT_LENGTH, CONTENT_RANGE, TRANSFER_ENCODING, VARY};
use serde::Deserialize;

use crate::middleware::option_values::{HeaderText, accepted};
use crate::middleware::vary::merge_vary;
use crate::{HeaderMap, HeaderName, IntoHeaders};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(try_from = "BTreeMap<String, Values>")]
pub(super) struct ExtraHeaders(HeaderMap);

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a valid header value, or a list of them")]
enum Values {
    One(HeaderText),
    Many(Vec<HeaderText>),
}

impl ExtraHeaders {
    #[track_caller]
    pub(super) fn of(headers: impl IntoHeaders) -> Self {
        accepted(headers.into_headers().map_err(|error| format!("{error:#}")).and_then(Self::new))
    }

    fn new(headers: HeaderMap) -> Result<Self, String> {
        let framing = [CONTENT_LENGTH, CONTENT_RANGE, TRANSFER_ENCODING];
        match framing.into_iter().find(|name| headers.contains_key(name)) {
            Some(name) => Err(format!("{name} depends on the file, and cannot be set")),
            None => Ok(Self(headers)),
        }
    }

    /// Replaces the headers of the same names, but adds to `vary`.
    pub(super) fn apply(&self, headers: &mut HeaderMap) {
        for name in self.0.keys().filter(|&name| name != VARY) {
            headers.remove(name);
        }
        for (name, value) in &self.0 {
            match value.to_str() {
                Ok(names) if name == VARY => {
                    names.split(',').for_each(|name| merge_vary(headers, name.trim()));
                }
                _ => drop(headers.append(name, value.clone())),
            }
        }
    }
}

impl TryFrom<BTreeMap<String, Values>> for ExtraHeaders {
    type Error = String;

    fn try_from(pairs: BTreeMap<String, Values>) -> Result<Self, String> {
        let mut headers = HeaderMap::new();
        for (name, values) in pairs {
            let name: HeaderName =
                name.parse().map_err(|_| format!("{name:?} is not a valid header name"))?;
            let values = match values {
                Values::One(value) => vec![value],
                Values::Many(values) => values,
            };
            for HeaderText(value) in values {
                headers.try_append(&name, value).map_err(|_| "there are too many headers")?;
            }
        }
        Self::new(headers)
    }
}
