//! A value as a serde deserializer.

use std::str::FromStr;

use serde::de::value::{MapAccessDeserializer, MapDeserializer};
use serde::de::{self, Deserializer, Error, IntoDeserializer, Visitor};
use serde::forward_to_deserialize_any;

use super::access::{Located, Pairs, visit_items};
use super::invocation::Setting;
use super::{Invocation, Kind, Value, opaque};
use crate::language::problem::{Problem, Result, Span};

impl<'de> Located<'de> for &Value {
    fn span(self) -> Span {
        self.span
    }
}

/// Parses a flag's text as the type asked for. Other values deserialize as their own type.
macro_rules! parse_flag {
    ($($method:ident)* => $visit:ident, $expected:literal) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
            match &self.kind {
                Kind::Flag(text) => visitor.$visit(parse(text, $expected)?),
                _ => self.deserialize_any(visitor),
            }
        }
    )*};
}

fn parse<T: FromStr>(text: &str, expected: &str) -> Result<T> {
    text.parse().map_err(|_| Problem::custom(format_args!("expected {expected}, found {text:?}")))
}

impl<'de> Deserializer<'de> for &Value {
    type Error = Problem;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match &self.kind {
            Kind::Nil => visitor.visit_unit(),
            Kind::Bool(truth) => visitor.visit_bool(*truth),
            Kind::Int(number) => visit_integer(*number, visitor),
            Kind::Float(number) => visitor.visit_f64(*number),
            Kind::String(bytes) => match str::from_utf8(bytes) {
                Ok(text) => visitor.visit_str(text),
                Err(_) => visitor.visit_bytes(bytes),
            },
            Kind::Symbol(text) | Kind::File { path: text, .. } => visitor.visit_str(text),
            Kind::Regexp(source) => {
                visitor.visit_map(MapDeserializer::new([("regexp", &**source)].into_iter()))
            }
            Kind::Array(items) => visit_items(items.iter(), visitor),
            Kind::Hash(pairs) => visitor.visit_map(Pairs::new(pairs.iter().map(|(a, b)| (a, b)))),
            Kind::Settings(all) => visit_items(all.iter().map(Setting), visitor),
            Kind::Flag(text) => match (text.parse(), text.parse(), text.parse::<f64>()) {
                (Ok(truth), ..) => visitor.visit_bool(truth),
                (_, Ok(number), _) => visit_integer(number, visitor),
                (.., Ok(number)) if number.is_finite() => visitor.visit_f64(number),
                _ => visitor.visit_str(text),
            },
            Kind::App(_) | Kind::Test(_) | Kind::Credential(_) | Kind::Parameter(_) => {
                Err(Problem::invalid_type(de::Unexpected::Other(self.describe()), &visitor))
            }
        }
    }

    parse_flag!(deserialize_bool => visit_bool, "true or false");
    parse_flag!(deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 => visit_i64, "an integer");
    parse_flag!(deserialize_f32 deserialize_f64 => visit_f64, "a number");
    parse_flag!(deserialize_str deserialize_string => visit_string, "text");

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.kind {
            Kind::Nil => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_unit<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.kind {
            Kind::Hash(_) => self.check_keys(&[]).and_then(|()| visitor.visit_unit()),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value> {
        self.deserialize_unit(visitor)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &str,
        visitor: V,
    ) -> Result<V::Value> {
        if name == opaque::NAME {
            return opaque::send(self, visitor);
        }
        visitor.visit_newtype_struct(self)
    }

    /// A single value is read as a list of one, and a flag's text is split at commas.
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match &self.kind {
            Kind::Nil | Kind::Array(_) | Kind::Hash(_) | Kind::Settings(_) | Kind::Test(_) => {
                self.deserialize_any(visitor)
            }
            Kind::Flag(text) => {
                let items = text.split(',').map(|item| Kind::Flag(item.into()).at(self.span));
                visit_items(items.collect::<Vec<_>>().iter(), visitor)
            }
            _ => visit_items([self].into_iter(), visitor),
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let Kind::Settings(all) = &self.kind else { return self.deserialize_any(visitor) };
        let keys: Vec<_> = all.iter().map(Invocation::key).collect();
        visitor.visit_map(Pairs::new(keys.iter().zip(all)))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        self.check_keys(fields)?;
        self.deserialize_map(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        _: &[&str],
        visitor: V,
    ) -> Result<V::Value> {
        match &self.kind {
            Kind::String(_) | Kind::Symbol(_) => {
                visitor.visit_enum(self.text()?.into_deserializer())
            }
            Kind::Flag(text) => visitor.visit_enum(text.as_str().into_deserializer()),
            Kind::Hash(pairs) if pairs.len() == 1 => {
                let pairs = Pairs::new(pairs.iter().map(|(a, b)| (a, b)));
                visitor.visit_enum(MapAccessDeserializer::new(pairs))
            }
            _ => self.deserialize_any(visitor),
        }
    }

    forward_to_deserialize_any! {
        i128 u128 char bytes byte_buf tuple tuple_struct identifier ignored_any
    }
}

impl Value {
    /// Unknown options are errors, whether or not the type denies them.
    fn check_keys(&self, fields: &[&str]) -> Result<()> {
        let check = |key: &Value| match key.text()? {
            name if fields.contains(&name) => Ok(()),
            name => Err(Problem::not_one_of("option", name, fields).at(key.span)),
        };
        match &self.kind {
            Kind::Hash(pairs) => pairs.iter().try_for_each(|(key, _)| check(key)),
            Kind::Settings(all) => all.iter().try_for_each(|setting| check(&setting.key())),
            _ => Ok(()),
        }
    }
}

fn visit_integer<'de, V: Visitor<'de>>(number: i64, visitor: V) -> Result<V::Value> {
    match u64::try_from(number) {
        Ok(number) => visitor.visit_u64(number),
        Err(_) => visitor.visit_i64(number),
    }
}
