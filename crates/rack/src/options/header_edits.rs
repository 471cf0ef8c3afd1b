//! Headers that an option sets on responses.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Mutex;

use http::header::{CONTENT_LENGTH, SET_COOKIE, TRANSFER_ENCODING, VARY};
use serde::{Deserialize, Deserializer, de};

use super::values::{List, Scalar, header_name};
use crate::error::lock;
use crate::headers::list;
use crate::headers::vary::merge_vary;
use crate::{HeaderMap, HeaderName, HeaderValue};

/// Well within what a header map holds.
const MAX_EDITS: usize = 20_000;

/// Changes to a response's headers, in order.
///
/// In a config they are a hash: `"name" => "value"` replaces a header, an array gives several
/// values, and `nil` removes it. Values of `set-cookie` and `vary` are added to those there.
#[derive(Clone, Debug, Default)]
pub struct HeaderEdits(Vec<(HeaderName, Edit)>);

/// What is done to one header.
#[derive(Clone, Debug)]
pub enum Edit {
    /// Replaces its values.
    Set(HeaderValue),
    /// Adds a value.
    Append(HeaderValue),
    /// Removes it.
    Remove,
    /// Adds one name to `vary`.
    Vary(HeaderValue),
}

impl HeaderEdits {
    /// Adds an edit as it is.
    pub fn push(&mut self, name: HeaderName, edit: Edit) {
        self.0.push((name, edit));
    }

    /// Makes the changes.
    #[inline]
    pub fn apply(&self, headers: &mut HeaderMap) {
        for (name, edit) in &self.0 {
            match edit {
                Edit::Set(value) => drop(headers.insert(name, value.clone())),
                Edit::Append(value) => drop(headers.append(name, value.clone())),
                Edit::Remove => drop(headers.remove(name)),
                Edit::Vary(listed) => merge_vary(headers, listed.clone()),
            }
        }
    }

    /// Whether a header of this name is given a value.
    pub fn gives_value_to(&self, name: &HeaderName) -> bool {
        self.0.iter().any(|(other, edit)| other == name && !matches!(edit, Edit::Remove))
    }

    /// Adds the edits that `name => values` stands for.
    pub(crate) fn add(&mut self, name: HeaderName, values: Vec<HeaderValue>) -> Result<(), String> {
        if (name == CONTENT_LENGTH || name == TRANSFER_ENCODING) && !values.is_empty() {
            return Err(format!("{name} depends on each body, so leave it to the server"));
        }
        if values.is_empty() {
            self.push(name.clone(), Edit::Remove);
        }
        for (index, value) in values.into_iter().enumerate() {
            if name == VARY {
                let listed = list::split(value.as_bytes()).flat_map(HeaderValue::from_bytes);
                listed.for_each(|listed| self.push(VARY, Edit::Vary(listed)));
            } else if index > 0 || name == SET_COOKIE {
                self.push(name.clone(), Edit::Append(value));
            } else {
                self.push(name.clone(), Edit::Set(value));
            }
        }
        if self.0.len() > MAX_EDITS {
            return Err(format!("there are more headers than the limit of {MAX_EDITS}"));
        }
        Ok(())
    }

    fn add_configured(&mut self, name: &str, values: Vec<Scalar>) -> Result<(), String> {
        let name = HeaderName::from_static(intern(header_name(name)?.as_str()));
        let value = |text: String| match HeaderValue::from_bytes(text.as_bytes()) {
            Ok(_) if text.is_ascii() => Ok(HeaderValue::from_static(intern(&text))),
            Ok(value) => Ok(value),
            Err(_) => Err(format!(
                "the value of {name} holds a control character; give several values as an array"
            )),
        };
        let values = values.into_iter().map(String::from).map(value).collect::<Result<_, _>>()?;
        self.add(name, values)
    }
}

/// Cloning a static header touches no reference count that all workers would contend for. Each text
/// is leaked only once, so reloading a config does not add up.
fn intern(text: &str) -> &'static str {
    static TEXTS: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let mut texts = lock(&TEXTS);
    let kept = texts.get(text).copied().unwrap_or_else(|| text.to_owned().leak());
    texts.insert(kept);
    kept
}

impl<'de> Deserialize<'de> for HeaderEdits {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Pairs)
    }
}

struct Pairs;

impl<'de> de::Visitor<'de> for Pairs {
    type Value = HeaderEdits;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(r#"headers, as in "name" => "value""#)
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<HeaderEdits, A::Error> {
        let mut edits = HeaderEdits::default();
        while let Some((name, values)) = map.next_entry::<String, Option<List<Scalar>>>()? {
            edits
                .add_configured(&name, values.unwrap_or_default().into())
                .map_err(de::Error::custom)?;
        }
        Ok(edits)
    }
}
