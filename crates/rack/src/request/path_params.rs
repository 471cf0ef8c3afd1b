//! The parameters of a route as a user's serde type.

use std::fmt;

use serde::de::{self, DeserializeOwned, Deserializer, Visitor};

use super::params::Value;
use super::typed::read_as;
use super::{Param, Params};
use crate::{Error, Result};

/// The list of these texts.
#[inline]
pub(crate) fn list(values: impl Iterator<Item: AsRef<str>>) -> Param {
    Param(Value::List(values.map(|value| Param::text(value.as_ref())).collect()))
}

/// Reads a [`list`] of values that have these names.
#[track_caller]
pub(crate) fn deserialize<T: DeserializeOwned>(names: &[String], values: &Param) -> Result<T> {
    let items = values.items();
    let read = match (T::deserialize(Probe).err().unwrap_or(Shape::One), items) {
        (Shape::Named, _) => {
            let entries = names.iter().map(Into::into).zip(items.iter().cloned());
            let named = Param(Value::Map(Params::with_entries(entries.collect())));
            // The client chooses the values only, so a name that is missing is the program's mistake.
            return read_as((&named).into()).map_err(|error| {
                if error.is_missing() {
                    Error::internal(error).context(format!("the route has only {names:?}"))
                } else {
                    Error::bad_request(error)
                }
            });
        }
        (Shape::One, [only]) => read_as(only.into()).map_err(|error| error.within(0)),
        (Shape::Ordered(count), _) if count.is_none_or(|count| count == items.len()) => {
            read_as(values.into())
        }
        _ => {
            let wanted = std::any::type_name::<T>();
            return Err(Error::internal(format!(
                "the route's parameters {names:?} cannot be read as {wanted}; use a tuple of that many, or a struct"
            )));
        }
    };
    read.map_err(|error| Error::bad_request(error.name_position(names)))
}

/// What a type asks a deserializer for. It is the error of a [`Probe`].
#[derive(Debug)]
enum Shape {
    One,
    /// With the length of a tuple.
    Ordered(Option<usize>),
    Named,
}

/// Answers every request for data with the shape that was asked for.
struct Probe;

impl<'de> Deserializer<'de> for Probe {
    type Error = Shape;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Shape> {
        Err(Shape::One)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Shape> {
        Err(Shape::Ordered(None))
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, count: usize, _: V) -> Result<V::Value, Shape> {
        Err(Shape::Ordered(Some(count)))
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &str,
        count: usize,
        _: V,
    ) -> Result<V::Value, Shape> {
        Err(Shape::Ordered(Some(count)))
    }

    fn deserialize_map<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Shape> {
        Err(Shape::Named)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        _: &[&str],
        _: V,
    ) -> Result<V::Value, Shape> {
        Err(Shape::Named)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &str,
        visitor: V,
    ) -> Result<V::Value, Shape> {
        visitor.visit_newtype_struct(self)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option
        unit unit_struct enum identifier ignored_any
    }
}

impl de::Error for Shape {
    fn custom<T: fmt::Display>(_: T) -> Self {
        Self::One
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

impl std::error::Error for Shape {}
