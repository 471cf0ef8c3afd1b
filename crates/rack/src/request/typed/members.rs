//! The members of lists, maps and enums.

use std::slice;

use serde::de::{
    DeserializeSeed, Deserializer, EnumAccess, Error as _, MapAccess, SeqAccess, VariantAccess,
    Visitor,
};

use super::error::ParamError;
use super::reader::{Node, Read, Reader};
use super::{Field, Struct};
use crate::request::params::Text;
use crate::request::{Param, Params};

pub(super) struct Items<'de, 'a, I> {
    reader: Reader<'de, 'a>,
    items: I,
}

impl<'de, 'a, I: ExactSizeIterator<Item = (usize, Node<'de>)>> Items<'de, 'a, I> {
    pub(super) fn visit<V: Visitor<'de>>(
        reader: Reader<'de, 'a>,
        items: I,
        most: usize,
        visitor: V,
    ) -> Read<V::Value> {
        match items.len() {
            got if got > most => {
                Err(ParamError::custom(format!("expected {most} values, got {got}")))
            }
            _ => visitor.visit_seq(Self { reader, items }),
        }
    }
}

impl<'de, I: ExactSizeIterator<Item = (usize, Node<'de>)>> SeqAccess<'de> for Items<'de, '_, I> {
    type Error = ParamError;

    fn next_element_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Read<Option<T::Value>> {
        let Some((position, item)) = self.items.next() else { return Ok(None) };
        seed.deserialize(self.reader.at(item)).map(Some).map_err(|error| error.within(position))
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.items.len())
    }
}

/// The entries of a map, and then the required fields that it lacks.
pub(super) struct Entries<'de, 'a> {
    /// At the value of `key`.
    reader: Reader<'de, 'a>,
    key: &'de str,
    params: &'de Params,
    owner: Option<Struct>,
    entries: slice::Iter<'de, (Text, Param)>,
    required: slice::Iter<'a, Field>,
}

impl<'de, 'a> Entries<'de, 'a> {
    #[inline]
    pub(super) fn new(reader: Reader<'de, 'a>, params: &'de Params, owner: Option<Struct>) -> Self {
        let entries = params.entries.iter();
        let required = reader.required.iter();
        Self { reader, key: "", params, owner, entries, required }
    }
}

impl<'de> MapAccess<'de> for Entries<'de, '_> {
    type Error = ParamError;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Read<Option<K::Value>> {
        let lacks = |field: &&Field| {
            Some(field.owner) == self.owner && self.params.get(field.name).is_none()
        };
        (self.key, self.reader.node) = match self.entries.next() {
            Some((key, value)) => (key.as_str(), value.into()),
            None if let Some(field) = self.required.find(lacks) => (field.name, Node::Absent),
            None => return Ok(None),
        };
        let key = seed.deserialize(self.reader.at(Node::Text(self.key)));
        key.map(Some).map_err(|error| error.within(self.key))
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Read<V::Value> {
        seed.deserialize(self.reader).map_err(|error| error.within(self.key))
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.entries.len())
    }
}

pub(super) struct Variant<'de, 'a> {
    pub(super) name: &'de str,
    pub(super) data: Reader<'de, 'a>,
}

impl<'de> EnumAccess<'de> for Variant<'de, '_> {
    type Error = ParamError;
    type Variant = Self;

    fn variant_seed<V: DeserializeSeed<'de>>(self, seed: V) -> Read<(V::Value, Self)> {
        Ok((seed.deserialize(self.data.at(Node::Text(self.name)))?, self))
    }
}

impl<'de> VariantAccess<'de> for Variant<'de, '_> {
    type Error = ParamError;

    fn unit_variant(self) -> Read<()> {
        Ok(())
    }

    fn newtype_variant_seed<T: DeserializeSeed<'de>>(self, seed: T) -> Read<T::Value> {
        seed.deserialize(self.data).map_err(|error| error.within(self.name))
    }

    fn tuple_variant<V: Visitor<'de>>(self, length: usize, visitor: V) -> Read<V::Value> {
        self.data.deserialize_tuple(length, visitor).map_err(|error| error.within(self.name))
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Read<V::Value> {
        self.data.deserialize_struct("", fields, visitor).map_err(|error| error.within(self.name))
    }
}
