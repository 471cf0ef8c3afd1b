//! Lists and maps for serde's visitors. An error in an item gets that item's place in the file.

use serde::de::{self, DeserializeSeed, Deserializer, Error, Visitor};

use super::Value;
use crate::language::problem::{Problem, Result, Span};

/// A deserializer that knows its place in the file.
pub(super) trait Located<'de>: Deserializer<'de, Error = Problem> + Copy {
    fn span(self) -> Span;

    fn read_with<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value> {
        seed.deserialize(self).map_err(|problem| problem.at(self.span()))
    }
}

pub(super) fn visit_items<'de, V: Visitor<'de>>(
    items: impl ExactSizeIterator<Item: Located<'de>>,
    visitor: V,
) -> Result<V::Value> {
    let length = items.len();
    let mut items = Items(items);
    let value = visitor.visit_seq(&mut items)?;
    match items.0.len() {
        0 => Ok(value),
        left => Err(Problem::invalid_length(length, &&*format!("an array of {}", length - left))),
    }
}

struct Items<I>(I);

impl<'de, I: Iterator<Item: Located<'de>>> de::SeqAccess<'de> for Items<I> {
    type Error = Problem;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        self.0.next().map(|item| item.read_with(seed)).transpose()
    }
}

pub(super) struct Pairs<'a, I, V> {
    pairs: I,
    current: Option<(&'a Value, V)>,
}

impl<'a, I: Iterator<Item = (&'a Value, V)>, V> Pairs<'a, I, V> {
    pub(super) fn new(pairs: I) -> Self {
        Self { pairs, current: None }
    }
}

impl<'de, 'a, I, V> de::MapAccess<'de> for Pairs<'a, I, V>
where
    I: Iterator<Item = (&'a Value, V)>,
    V: Located<'de>,
{
    type Error = Problem;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        self.current = self.pairs.next();
        self.current.map(|(key, _)| key.read_with(seed)).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value> {
        let (key, value) = self.current.take().ok_or_else(|| Problem::new("a key is missing"))?;
        value.read_with(seed).map_err(|problem| match key.text() {
            Ok(name) => problem.in_option(name),
            Err(_) => problem,
        })
    }
}
