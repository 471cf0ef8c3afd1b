use std::collections::BTreeSet;
use std::fmt;
use std::sync::{Mutex, PoisonError};

use rack::header::{CONTENT_LENGTH, SET_COOKIE, TRANSFER_ENCODING, VARY};
use rack::{App, Env, HeaderMap, HeaderName, HeaderValue, Middleware, Response, add_vary};
use serde::{Deserialize, Deserializer, de};

use crate::options::{List, header_name};

/// Sets, adds or removes headers of every response.
///
/// ```
/// use rack::header::{HeaderValue, SERVER, X_FRAME_OPTIONS};
///
/// let headers = rack_contrib::ResponseHeaders::new()
///     .set(X_FRAME_OPTIONS, HeaderValue::from_static("DENY"))
///     .remove(SERVER);
/// ```
///
/// The options are the headers: `"name" => "value"` replaces the app's, an array gives several
/// values, and `nil` removes the header. Values of `set-cookie` and `vary` are added to the app's.
///
/// Place it outside the layers whose responses it should change.
#[derive(Clone, Debug, Default)]
pub struct ResponseHeaders {
    edits: Vec<Edit>,
}

#[derive(Clone, Debug)]
enum Edit {
    Set(HeaderName, HeaderValue),
    Append(HeaderName, HeaderValue),
    Remove(HeaderName),
    Vary(&'static str),
}

impl Edit {
    fn apply(&self, headers: &mut HeaderMap) {
        match self {
            Self::Set(name, value) => drop(headers.insert(name, value.clone())),
            Self::Append(name, value) => drop(headers.append(name, value.clone())),
            Self::Remove(name) => drop(headers.remove(name)),
            Self::Vary(name) => add_vary(headers, name),
        }
    }
}

impl ResponseHeaders {
    /// Creates the middleware, with nothing to change yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets a header, in place of the app's.
    #[must_use]
    pub fn set(mut self, name: HeaderName, value: HeaderValue) -> Self {
        self.edits.push(Edit::Set(name, value));
        self
    }

    /// Adds a value to those of the app.
    #[must_use]
    pub fn append(mut self, name: HeaderName, value: HeaderValue) -> Self {
        self.edits.push(Edit::Append(name, value));
        self
    }

    /// Removes a header.
    #[must_use]
    pub fn remove(mut self, name: HeaderName) -> Self {
        self.edits.push(Edit::Remove(name));
        self
    }

    fn configure(mut self, name: &str, values: Vec<String>) -> Result<Self, String> {
        let name = header_name(name)?;
        if name == CONTENT_LENGTH || name == TRANSFER_ENCODING {
            return Err(format!("{name} depends on each body, so leave it to the server"));
        }
        let name = HeaderName::from_static(intern(name.as_str()));
        if values.is_empty() {
            return Ok(self.remove(name));
        }
        if name == VARY {
            for listed in values.iter().flat_map(|text| text.split(',')).map(str::trim) {
                header_name(listed)?;
                self.edits.push(Edit::Vary(intern(listed)));
            }
            return Ok(self);
        }
        for (index, text) in values.iter().enumerate() {
            let value = match HeaderValue::from_bytes(text.as_bytes()) {
                Ok(_) if text.is_ascii() => HeaderValue::from_static(intern(text)),
                Ok(value) => value,
                Err(_) => {
                    return Err(format!(
                        "the value of {name} holds a control character; give several values as an \
                         array"
                    ));
                }
            };
            self = match index > 0 || name == SET_COOKIE {
                true => self.append(name.clone(), value),
                false => self.set(name.clone(), value),
            };
        }
        Ok(self)
    }
}

impl Middleware for ResponseHeaders {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let mut response = next.call(env).await;
        self.edits.iter().for_each(|edit| edit.apply(&mut response.1));
        response
    }
}

/// Static headers are cloned without a reference count that all workers contend for. Each text is
/// kept once, so reloading a config file does not add up.
fn intern(text: &str) -> &'static str {
    static TEXTS: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let mut texts = TEXTS.lock().unwrap_or_else(PoisonError::into_inner);
    let kept = texts.get(text).copied().unwrap_or_else(|| text.to_owned().leak());
    texts.insert(kept);
    kept
}

impl<'de> Deserialize<'de> for ResponseHeaders {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Pairs)
    }
}

struct Pairs;

impl<'de> de::Visitor<'de> for Pairs {
    type Value = ResponseHeaders;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(r#"headers, as in "name" => "value""#)
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut headers = ResponseHeaders::new();
        while let Some((name, values)) = map.next_entry::<String, Option<List>>()? {
            let values = values.unwrap_or_default().into();
            headers = headers.configure(&name, values).map_err(de::Error::custom)?;
        }
        Ok(headers)
    }
}
