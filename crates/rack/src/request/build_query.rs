//! Writing query strings.

use serde::Serialize;
use serde::ser::{self, Error as _, Serializer};
use serde_json::{Error as Failure, Value as Json};

use crate::path::form::escape_into;
use crate::{Error, Result};

/// Writes a struct, a map or a list of pairs as a query string or a URL-encoded form, nested as
/// [`Params`](super::Params) reads it. A field that is `None` is left out.
///
/// ```
/// use rack::request::build_query;
///
/// #[derive(serde::Serialize)]
/// struct Search {
///     q: &'static str,
///     page: Option<u32>,
///     tags: Vec<u8>,
/// }
///
/// let search = Search { q: "red fish", page: None, tags: vec![1, 2] };
/// assert_eq!(build_query(&search)?, "q=red+fish&tags%5B%5D=1&tags%5B%5D=2");
/// assert_eq!(build_query(&[("a", "1"), ("a", "&")])?, "a=1&a=%26");
/// # Ok::<(), rack::Error>(())
/// ```
///
/// # Errors
///
/// A 500 for a value that has no name, such as a bare number.
pub fn build_query(params: &(impl Serialize + ?Sized)) -> Result<String> {
    let mut writer = Writer::default();
    match params.serialize(&mut writer) {
        Ok(()) => Ok(writer.query),
        Err(error) => Err(Error::internal(format!("cannot build a query string: {error}"))),
    }
}

type Written = Result<(), Failure>;

#[derive(Default)]
struct Writer {
    query: String,
    /// The name of the value being written. It is empty at the top.
    name: String,
}

impl Writer {
    fn pair(&mut self, value: Option<&str>) -> Written {
        if self.name.is_empty() {
            return Err(unnamed());
        }
        if !self.query.is_empty() {
            self.query.push('&');
        }
        escape_into(&self.name, &mut self.query);
        if let Some(value) = value {
            self.query.push('=');
            escape_into(value, &mut self.query);
        }
        Ok(())
    }

    fn descend(&mut self, key: &str) {
        if self.name.is_empty() {
            self.name.push_str(key)
        } else {
            self.name.extend(["[", key, "]"])
        }
    }

    fn nest(&mut self, variant: Option<&str>) -> Result<Nested<'_>, Failure> {
        variant.inspect(|variant| self.descend(variant));
        Ok(Nested { parent: self.name.len(), writer: self })
    }
}

fn unnamed() -> Failure {
    Failure::custom("expected a struct, a map or a list of pairs")
}

macro_rules! displayed {
    ($($method:ident($type:ty)),*) => {$(
        fn $method(self, value: $type) -> Written {
            self.pair(Some(&value.to_string()))
        }
    )*};
}

macro_rules! nested {
    ($($method:ident($($argument:ty),*) -> $kind:ident),*) => {$(
        type $kind = Nested<'a>;

        fn $method(self, $(_: $argument),*) -> Result<Nested<'a>, Failure> {
            self.nest(None)
        }
    )*};
}

impl<'a> Serializer for &'a mut Writer {
    type Ok = ();
    type Error = Failure;
    type SerializeTupleVariant = Nested<'a>;
    type SerializeStructVariant = Nested<'a>;

    displayed! {
        serialize_bool(bool), serialize_char(char), serialize_f32(f32), serialize_f64(f64),
        serialize_i8(i8), serialize_i16(i16), serialize_i32(i32), serialize_i64(i64),
        serialize_u8(u8), serialize_u16(u16), serialize_u32(u32), serialize_u64(u64),
        serialize_i128(i128), serialize_u128(u128)
    }

    nested! {
        serialize_seq(Option<usize>) -> SerializeSeq,
        serialize_tuple(usize) -> SerializeTuple,
        serialize_tuple_struct(&'static str, usize) -> SerializeTupleStruct,
        serialize_map(Option<usize>) -> SerializeMap,
        serialize_struct(&'static str, usize) -> SerializeStruct
    }

    fn serialize_str(self, value: &str) -> Written {
        self.pair(Some(value))
    }

    fn serialize_bytes(self, value: &[u8]) -> Written {
        self.pair(Some(str::from_utf8(value).map_err(Failure::custom)?))
    }

    /// Within a list a `None` is written as its bare name. Otherwise the next item's fields would be
    /// read as part of this item.
    fn serialize_none(self) -> Written {
        if self.name.contains("[]") { self.pair(None) } else { Ok(()) }
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Written {
        value.serialize(self)
    }

    fn serialize_unit(self) -> Written {
        if self.name.is_empty() { Ok(()) } else { self.pair(None) }
    }

    fn serialize_unit_struct(self, _: &str) -> Written {
        self.serialize_unit()
    }

    fn serialize_unit_variant(self, _: &str, _: u32, variant: &str) -> Written {
        self.pair(Some(variant))
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Written {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &str,
        _: u32,
        variant: &str,
        value: &T,
    ) -> Written {
        self.nest(None)?.field(variant, value)
    }

    fn serialize_tuple_variant(
        self,
        _: &str,
        _: u32,
        variant: &str,
        _: usize,
    ) -> Result<Nested<'a>, Failure> {
        self.nest(Some(variant))
    }

    fn serialize_struct_variant(
        self,
        _: &str,
        _: u32,
        variant: &str,
        _: usize,
    ) -> Result<Nested<'a>, Failure> {
        self.nest(Some(variant))
    }
}

/// Writes the members of a list or a map.
struct Nested<'a> {
    writer: &'a mut Writer,
    /// The length of the name that the members share.
    parent: usize,
}

impl Nested<'_> {
    fn key(&mut self, key: Json) -> Written {
        match key {
            Json::String(key) => self.writer.descend(&key),
            Json::Number(_) | Json::Bool(_) => self.writer.descend(&key.to_string()),
            other => return Err(Failure::custom(format!("expected a name, got {other}"))),
        }
        Ok(())
    }

    fn value(&mut self, value: &(impl Serialize + ?Sized)) -> Written {
        value.serialize(&mut *self.writer)?;
        self.writer.name.truncate(self.parent);
        Ok(())
    }

    fn field(&mut self, key: &str, value: &(impl Serialize + ?Sized)) -> Written {
        self.writer.descend(key);
        self.value(value)
    }

    fn item(&mut self, item: &(impl Serialize + ?Sized)) -> Written {
        if self.parent > 0 {
            return self.field("", item);
        }
        let pair = serde_json::from_slice(&serde_json::to_vec(item)?);
        let (key, value): (Json, Json) = pair.map_err(|_| unnamed())?;
        self.key(key)?;
        self.value(&Some(value).filter(|value| !value.is_null()))
    }
}

macro_rules! members {
    ($($kind:ident::$method:ident($($key:ident)?) => $target:ident),*) => {$(
        impl ser::$kind for Nested<'_> {
            type Ok = ();
            type Error = Failure;

            fn $method<T: Serialize + ?Sized>(&mut self, $($key: &'static str,)? value: &T) -> Written {
                self.$target($($key,)? value)
            }

            fn end(self) -> Written {
                Ok(())
            }
        }
    )*};
}

members! {
    SerializeSeq::serialize_element() => item,
    SerializeTuple::serialize_element() => item,
    SerializeTupleStruct::serialize_field() => item,
    SerializeTupleVariant::serialize_field() => item,
    SerializeStruct::serialize_field(key) => field,
    SerializeStructVariant::serialize_field(key) => field
}

impl ser::SerializeMap for Nested<'_> {
    type Ok = ();
    type Error = Failure;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Written {
        self.key(serde_json::to_value(key)?)
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Written {
        self.value(value)
    }

    fn end(self) -> Written {
        Ok(())
    }
}
