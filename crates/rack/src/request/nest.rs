//! How brackets in a name place its value in the tree.

use super::params::Value;
use super::{Param, Params, excerpt};
use crate::{Error, Result};

/// Adds `name=value` to `params`.
pub(super) fn insert(
    params: &mut Params,
    name: &str,
    value: Param,
    max_depth: usize,
) -> Result<()> {
    if name.is_empty() {
        return Ok(());
    }
    // A bracket at the very start is part of the key.
    let end = name.bytes().skip(1).position(|byte| byte == b'[').map_or(name.len(), |at| at + 1);
    Name { whole: name, max_depth }.place(params, name, name.split_at(end), value, 1)
}

struct Name<'a> {
    whole: &'a str,
    max_depth: usize,
}

impl Name<'_> {
    /// Places a value under `tail`, the end of the name, which splits into `key` and `rest`.
    fn place(
        &self,
        params: &mut Params,
        tail: &str,
        (key, rest): (&str, &str),
        value: Param,
        depth: usize,
    ) -> Result<()> {
        if depth > self.max_depth {
            return Err(self.too_deep());
        }
        if let "" | "[" = rest {
            params.assign(if rest.is_empty() { key } else { tail }, value);
            return Ok(());
        }
        let (place, _) = params.entry(key);
        let in_item = rest.strip_prefix("[]");
        if place.is_null() {
            place.0 = if in_item.is_some() { new_list(depth) } else { new_map(depth) };
        }
        match (&mut place.0, in_item) {
            (Value::Map(map), None) => self.place(map, rest, split(rest), value, depth + 1),
            (Value::List(items), Some(tail)) => self.append(items, tail, value, depth),
            _ => Err(self.conflict(place, rest)),
        }
    }

    /// In `a[][b]`, the last item takes the value unless it has a `b` already.
    fn append(&self, items: &mut Vec<Param>, tail: &str, value: Param, depth: usize) -> Result<()> {
        match tail {
            "" => items.push(value),
            "[]" if depth == self.max_depth => return Err(self.too_deep()),
            "[]" => items.push(Param(Value::List(vec![value]))),
            _ => {
                if items.last().and_then(Param::as_map).is_none_or(|last| has_value(last, tail)) {
                    items.push(Param(new_map(depth)));
                }
                if let Some(Param(Value::Map(last))) = items.last_mut() {
                    self.place(last, tail, split(tail), value, depth + 1)?;
                }
            }
        }
        Ok(())
    }

    #[cold]
    fn too_deep(&self) -> Error {
        Error::bad_request(format!(
            "parameter {} is nested deeper than the limit of {} levels (max_depth)",
            excerpt(self.whole),
            self.max_depth
        ))
    }

    #[cold]
    fn conflict(&self, found: &Param, rest: &str) -> Error {
        let wanted = if rest.starts_with("[]") { "a list" } else { "a map" };
        let found = match found.last() {
            Value::List(_) => "a list",
            Value::Map(_) => "a map",
            _ => "a single value",
        };
        let parent = excerpt(&self.whole[..self.whole.len() - rest.len()]);
        let name = excerpt(self.whole);
        Error::bad_request(format!(
            "parameter {name} needs {parent} to be {wanted}, but it is already {found}"
        ))
    }
}

/// Only shallow maps and lists reserve room for more, so that deep nesting cannot waste memory.
fn room(depth: usize) -> usize {
    if depth < 3 { 4 } else { 1 }
}

fn new_map(depth: usize) -> Value {
    Value::Map(Params::with_entries(Vec::with_capacity(room(depth))))
}

fn new_list(depth: usize) -> Value {
    Value::List(Vec::with_capacity(room(depth)))
}

/// The next key, and what follows it. Without a pair of brackets, all of `tail` is the key.
fn split(tail: &str) -> (&str, &str) {
    if tail.starts_with("[]") {
        return tail.split_at(2);
    }
    match tail.bytes().position(|byte| byte == b']') {
        Some(close) if tail.starts_with('[') => (&tail[1..close], &tail[close + 1..]),
        _ => (tail, ""),
    }
}

/// Whether `tail` names a value that is in `params`. A name with `[]` never does, since it appends.
fn has_value(params: &Params, tail: &str) -> bool {
    let mut keys = tail.split(['[', ']']).filter(|key| !key.is_empty());
    let found = keys.try_fold(Some(params), |map, key| Some(map?.get(key)?.as_map()));
    found.is_some() && !tail.contains("[]")
}
