//! The tree of parameters.

use std::collections::HashMap;
use std::ops::Index;
use std::{fmt, mem, slice};

use serde::{Serialize, Serializer};

use super::Upload;

/// A name or a value. Most are short enough to need no allocation.
#[cfg(feature = "request")]
pub(super) type Text = compact_str::CompactString;
#[cfg(not(feature = "request"))]
pub(super) type Text = String;

/// Up to this many names, comparing each is faster than hashing one.
const MAX_UNINDEXED: usize = 24;

/// Parameters by name, in the order in which they came. Brackets in names nest them, as in Rack.
///
/// ```
/// use rack::request::Params;
///
/// let params: Params = "page=2&user[name]=Ada&user[tags][]=a&user[tags][]=b".parse()?;
/// assert_eq!(params.text("page"), Some("2"));
/// assert_eq!(params["user"]["name"].as_str(), Some("Ada"));
/// assert_eq!(params["user"]["tags"][1].as_str(), Some("b"));
/// assert!(params["no"]["such"].is_null());
/// # Ok::<(), rack::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Params {
    pub(super) entries: Vec<(Text, Param)>,
    #[allow(
        clippy::box_collection,
        reason = "few maps have an index, and a box keeps all values small"
    )]
    index: Option<Box<HashMap<Text, usize>>>,
}

/// One value in [`Params`]: text, a list, a map, an upload, or null for a name without `=`.
///
/// Indexing gives null where there is no such name or position.
#[derive(Clone, Default)]
pub struct Param(pub(super) Value);

#[derive(Clone, Default)]
pub(super) enum Value {
    #[default]
    Null,
    Text(Text),
    File(Upload),
    List(Vec<Param>),
    Map(Params),
    /// All values of a name without `[]` that came more than once. It reads as the last of them.
    Repeated(Vec<Param>),
}

pub(super) static EMPTY: Params = Params::with_entries(Vec::new());
static NULL: Param = Param(Value::Null);

impl Params {
    pub(super) const fn with_entries(entries: Vec<(Text, Param)>) -> Self {
        Self { entries, index: None }
    }

    /// The value of a name. Of a repeated name, it is the last.
    pub fn get(&self, name: &str) -> Option<&Param> {
        self.position(name).map(|at| &self.entries[at].1)
    }

    /// The value of a name, if it is text.
    pub fn text(&self, name: &str) -> Option<&str> {
        self.get(name)?.as_str()
    }

    /// The value of a name, if it is a file.
    pub fn upload(&self, name: &str) -> Option<&Upload> {
        self.get(name)?.as_upload()
    }

    /// Every value of a name, whether it came as `a[]=1&a[]=2`, as `a=1&a=2`, once or never.
    pub fn all(&self, name: &str) -> &[Param] {
        self.get(name).map_or(&[], Param::items)
    }

    /// The names and their values.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &Param)> {
        self.entries.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// How many names there are.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether there are no names.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    fn position(&self, name: &str) -> Option<usize> {
        match &self.index {
            Some(index) => index.get(name).copied(),
            None => self.entries.iter().position(|(other, _)| other == name),
        }
    }

    /// The place of a name, and whether it is new. A new one holds null.
    pub(super) fn entry(&mut self, name: &str) -> (&mut Param, bool) {
        let end = self.entries.len();
        if end == MAX_UNINDEXED && self.index.is_none() {
            let mut index = HashMap::with_capacity(self.entries.capacity());
            index.extend(self.entries.iter().map(|(name, _)| name.clone()).zip(0..));
            self.index = Some(Box::new(index));
        }
        let at = match &mut self.index {
            Some(index) => *index.entry(name.into()).or_insert(end),
            None => self.position(name).unwrap_or(end),
        };
        if at == end {
            self.entries.push((name.into(), Param::default()));
        }
        (&mut self.entries[at].1, at == end)
    }

    /// Gives a name its value. An earlier text or file is still there for [`all`](Self::all).
    pub(super) fn assign(&mut self, name: &str, value: Param) {
        match self.entry(name) {
            (Param(Value::Repeated(values)), _) => values.push(value),
            (place @ Param(Value::Null | Value::Text(_) | Value::File(_)), false) => {
                place.0 = Value::Repeated(vec![mem::take(place), value]);
            }
            (place, _) => *place = value,
        }
    }
}

impl Param {
    /// The text, if it is text.
    pub fn as_str(&self) -> Option<&str> {
        if let Value::Text(text) = self.last() { Some(text) } else { None }
    }

    /// The items, if it is a list.
    pub fn as_list(&self) -> Option<&[Param]> {
        if let Value::List(items) = &self.0 { Some(items) } else { None }
    }

    /// The nested parameters, if it is a map.
    pub fn as_map(&self) -> Option<&Params> {
        if let Value::Map(params) = &self.0 { Some(params) } else { None }
    }

    /// The file, if it is one.
    pub fn as_upload(&self) -> Option<&Upload> {
        if let Value::File(upload) = self.last() { Some(upload) } else { None }
    }

    /// Whether it has no value.
    pub fn is_null(&self) -> bool {
        matches!(self.last(), Value::Null)
    }

    pub(super) fn text(text: &str) -> Self {
        Self(Value::Text(text.into()))
    }

    /// The value itself, or the last one of a repeated name.
    pub(super) fn last(&self) -> &Value {
        match &self.0 {
            Value::Repeated(values) => &values.last().unwrap_or(&NULL).0,
            value => value,
        }
    }

    pub(super) fn items(&self) -> &[Param] {
        match &self.0 {
            Value::List(items) | Value::Repeated(items) => items,
            _ => slice::from_ref(self),
        }
    }
}

impl Index<&str> for Params {
    type Output = Param;

    fn index(&self, name: &str) -> &Param {
        self.get(name).unwrap_or(&NULL)
    }
}

impl Index<&str> for Param {
    type Output = Param;

    fn index(&self, name: &str) -> &Param {
        &self.as_map().unwrap_or(&EMPTY)[name]
    }
}

impl Index<usize> for Param {
    type Output = Param;

    fn index(&self, at: usize) -> &Param {
        self.as_list().and_then(|items| items.get(at)).unwrap_or(&NULL)
    }
}

impl Serialize for Params {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

impl Serialize for Param {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.last() {
            Value::Null => serializer.serialize_unit(),
            Value::Text(text) => serializer.serialize_str(text),
            Value::File(upload) => upload.serialize(serializer),
            Value::List(items) | Value::Repeated(items) => items.serialize(serializer),
            Value::Map(params) => params.serialize(serializer),
        }
    }
}

impl fmt::Debug for Params {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}

impl fmt::Debug for Param {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.last() {
            Value::Null => f.write_str("null"),
            Value::Text(text) => text.as_str().fmt(f),
            Value::File(upload) => upload.fmt(f),
            Value::List(items) | Value::Repeated(items) => items.fmt(f),
            Value::Map(params) => params.fmt(f),
        }
    }
}
