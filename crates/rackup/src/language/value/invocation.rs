//! A name with arguments, and how those become options.

use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, IntoDeserializer, Visitor};

use super::access::{Located, visit_items};
use super::{AppHandle, Kind, Value, error};
use crate::language::problem::{Problem, Result, Span};

/// `use Name, …`, `Name.new(…)`, or a statement in a block of settings.
#[derive(Clone)]
pub(crate) struct Invocation {
    pub(crate) name: String,
    pub(crate) span: Span,
    pub(crate) args: Vec<Value>,
    pub(crate) block: Option<Value>,
}

impl Invocation {
    pub(super) fn values(&self) -> impl Iterator<Item = &Value> {
        self.args.iter().chain(&self.block)
    }

    pub(super) fn key(&self) -> Value {
        Kind::Symbol(self.name.clone()).at(self.span)
    }

    /// The apps among the arguments, however deep.
    pub(crate) fn apps(&self) -> Vec<&AppHandle> {
        let mut apps = Vec::new();
        for value in self.values() {
            value.walk(0, &mut |value, _| {
                if let Kind::App(app) = &value.kind {
                    apps.push(app);
                }
            });
        }
        apps
    }

    /// The arguments and the block as options, under the names given for them.
    ///
    /// A last hash holds further options, unless it has a string key and a name is left for it.
    pub(crate) fn bind(
        &self,
        positional: &[impl AsRef<str>],
        block: Option<&str>,
    ) -> Result<Vec<(Value, Value)>> {
        let (args, options) = match self.args.split_last() {
            Some((Value { kind: Kind::Hash(pairs), .. }, others))
                if self.args.len() > positional.len()
                    || pairs.iter().all(|(key, _)| matches!(key.kind, Kind::Symbol(_))) =>
            {
                (others, &pairs[..])
            }
            _ => (&self.args[..], &[][..]),
        };
        if let Some(extra) = args.get(positional.len()) {
            let names: Vec<_> = positional.iter().map(AsRef::as_ref).collect();
            let help = match names[..] {
                [] => "it takes none by position".to_owned(),
                _ => format!("by position it takes: {}", names.join(", ")),
            };
            return Err(Problem::new("too many arguments").at(extra.span).help(help));
        }
        let named =
            |name: &str, value: &Value| (Kind::Symbol(name.into()).at(value.span), value.clone());
        let mut pairs: Vec<_> =
            positional.iter().zip(args).map(|(name, value)| named(name.as_ref(), value)).collect();
        pairs.extend_from_slice(options);
        if let Some(value) = &self.block {
            let name = block.ok_or_else(|| Problem::new("it takes no block").at(value.span))?;
            pairs.push(named(name, value));
        }
        Ok(pairs)
    }

    /// Deserializes the options that [`bind`](Self::bind) gives.
    pub(crate) fn options<T: DeserializeOwned>(
        &self,
        positional: &[String],
        block: Option<&str>,
    ) -> Result<T> {
        let options = Kind::Hash(self.bind(positional, block)?).at(self.span);
        T::deserialize(&options).map_err(|problem| match block {
            Some(name) if problem.message == error::missing_message(name) => {
                Problem::new("it needs a block")
            }
            _ => problem,
        })
    }

    /// The one argument, or the block.
    fn single_value(&self) -> Result<&Value> {
        let mut values = self.values();
        match (values.next(), values.next()) {
            (Some(value), None) => Ok(value),
            _ => Err(Problem::new(format!("`{}` takes one value", self.name))),
        }
    }
}

macro_rules! forward {
    ($target:ident: $($method:ident($($arg:ident: $type:ty),*))*) => {$(
        fn $method<V: Visitor<'de>>(self, $($arg: $type,)* visitor: V) -> Result<V::Value> {
            self.$target()?.$method($($arg,)* visitor)
        }
    )*};
}

impl<'de> Located<'de> for &Invocation {
    fn span(self) -> Span {
        self.span
    }
}

/// The arguments of a setting: a struct's fields in order, a list's items, or one value.
impl<'de> Deserializer<'de> for &Invocation {
    type Error = Problem;

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        let block = fields.contains(&"block").then_some("block");
        if let (None, Some(settings), []) = (block, &self.block, &self.args[..]) {
            return settings.deserialize_struct(name, fields, visitor);
        }
        Kind::Hash(self.bind(fields, block)?)
            .at(self.span)
            .deserialize_struct(name, fields, visitor)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match (self.single_value(), &self.block) {
            (Ok(value), _) => value.deserialize_seq(visitor),
            (_, None) => visit_items(self.args.iter(), visitor),
            (_, Some(_)) => Err(Problem::new("it takes arguments or a block, not both")),
        }
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value> {
        self.deserialize_seq(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.single_value() {
            Ok(Value { kind: Kind::Nil, .. }) => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.single_value() {
            Ok(value) => value.deserialize_any(visitor),
            Err(_) => self.deserialize_seq(visitor),
        }
    }

    forward! { single_value:
        deserialize_map() deserialize_str() deserialize_string()
        deserialize_newtype_struct(name: &'static str)
        deserialize_enum(name: &'static str, variants: &'static [&'static str])
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char bytes byte_buf unit unit_struct
        tuple_struct identifier ignored_any
    }
}

/// Deserializes a setting as the enum variant that has its name.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a>(pub(super) &'a Invocation);

impl<'de> Located<'de> for Setting<'_> {
    fn span(self) -> Span {
        self.0.span
    }
}

impl<'de> Deserializer<'de> for Setting<'_> {
    type Error = Problem;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        Err(de::Error::invalid_type(de::Unexpected::Other("a setting"), &visitor))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: &[&str],
        visitor: V,
    ) -> Result<V::Value> {
        let name = &*self.0.name;
        if !variants.contains(&name) {
            return Err(Problem::not_one_of("setting", name, variants));
        }
        visitor.visit_enum(self).map_err(|problem| problem.in_option(name))
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option
        unit unit_struct newtype_struct seq tuple tuple_struct map struct identifier ignored_any
    }
}

impl<'de> de::EnumAccess<'de> for Setting<'_> {
    type Error = Problem;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self)> {
        seed.deserialize(self.0.name.as_str().into_deserializer()).map(|variant| (variant, self))
    }
}

impl<'de> de::VariantAccess<'de> for Setting<'_> {
    type Error = Problem;

    fn unit_variant(self) -> Result<()> {
        self.0.options(&[], None)
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value> {
        seed.deserialize(self.0)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value> {
        self.0.deserialize_seq(visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        self.0.deserialize_struct("", fields, visitor)
    }
}
