use std::fmt;
use std::time::Duration;

use rack::Error;
use rack::internal::setters;
use serde::Serialize;

/// One event. Whatever its text holds, it cannot start another field or event.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Event {
    data: String,
    name: Option<String>,
    id: Option<String>,
    retry: Option<Duration>,
}

impl Event {
    /// An event that carries `data`. Every kind of line break in it arrives as `\n`.
    pub fn new(data: impl Into<String>) -> Self {
        Self { data: data.into(), name: None, id: None, retry: None }
    }

    /// An event that carries `data` as JSON.
    ///
    /// # Errors
    ///
    /// A 500 if it cannot be written as JSON.
    pub fn json(data: &impl Serialize) -> Result<Self, Error> {
        Ok(Self::new(serde_json::to_string(data)?))
    }

    setters! {
        /// Sets the name that browsers listen for, in place of `message`. Line breaks and NUL in it
        /// become spaces.
        fn name(name: impl AsRef<str>) => Some(one_line(name.as_ref()));

        /// Sets the id to resume from. Line breaks and NUL in it become spaces.
        fn id(id: impl fmt::Display) => Some(one_line(&id.to_string()));

        /// Sets how long the client waits before it reconnects.
        fn retry(wait: Duration) => Some(wait);
    }
}

fn one_line(text: &str) -> String {
    text.replace(['\r', '\n', '\0'], " ")
}

/// The event as it is sent.
impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(name) = &self.name {
            writeln!(f, "event: {name}")?;
        }
        if let Some(id) = &self.id {
            writeln!(f, "id: {id}")?;
        }
        if let Some(retry) = self.retry {
            writeln!(f, "retry: {}", retry.as_millis())?;
        }
        for line in self.data.split("\r\n").flat_map(|part| part.split(['\r', '\n'])) {
            writeln!(f, "data: {line}")?;
        }
        writeln!(f)
    }
}
