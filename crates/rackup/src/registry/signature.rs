//! The arguments and options that a registered name takes.

use rack::internal::or_panic;
use serde::de::value::Error;
use serde::de::{DeserializeOwned, Deserializer, Error as _, Visitor};

pub(crate) struct Signature {
    pub(crate) positional: Vec<String>,
    pub(crate) block: Option<String>,
    /// Finds the names of all options, or `None` where any key will do. Only listings need them.
    fields: fn() -> Option<&'static [&'static str]>,
}

impl Signature {
    /// The name and the signature in `Name(first, second, &block)`, for options of type `O`.
    #[track_caller]
    pub(super) fn parse<O: DeserializeOwned>(text: &str) -> (String, Self) {
        let (name, positional, block) = or_panic(split(text));
        let positional = positional.into_iter().map(String::from).collect();
        (name.into(), Self { positional, block: block.map(String::from), fields: fields::<O> })
    }

    /// The options that can be given only by name, or `None` where any key will do.
    pub(crate) fn keywords(&self) -> Option<Vec<&'static str>> {
        let is_taken = |field| self.positional.iter().chain(&self.block).any(|name| name == field);
        Some((self.fields)()?.iter().copied().filter(|field| !is_taken(*field)).collect())
    }
}

/// The name, the positional options and the block's option.
pub(super) fn split(text: &str) -> rack::Result<(&str, Vec<&str>, Option<&str>)> {
    let (name, list) =
        text.strip_suffix(')').and_then(|text| text.split_once('(')).unwrap_or((text, ""));
    let mut positional: Vec<_> = list.split_terminator(',').map(str::trim).collect();
    let block = positional.pop_if(|last| last.starts_with('&')).map(|last| &last[1..]);
    let is_word = |word: &&str| {
        !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "_-:".contains(c))
    };
    if !positional.iter().chain(&block).chain([&name]).all(is_word) {
        return Err(rack::Error::internal(format!(
            "expected a signature such as \"Name\" or \"Name(first, second, &block)\", not {text:?}"
        )));
    }
    Ok((name, positional, block))
}

fn fields<O: DeserializeOwned>() -> Option<&'static [&'static str]> {
    let mut fields = Some(&[][..]);
    let _ = O::deserialize(Probe(&mut fields));
    fields
}

/// A deserializer that records which fields a type asks for, and then fails.
struct Probe<'a>(&'a mut Option<&'static [&'static str]>);

impl<'de> Deserializer<'de> for Probe<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Error> {
        Err(Error::custom("only a probe"))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        *self.0 = Some(fields);
        self.deserialize_any(visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        *self.0 = None;
        self.deserialize_any(visitor)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        visitor.visit_newtype_struct(self)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option
        unit unit_struct seq tuple tuple_struct enum identifier ignored_any
    }
}
