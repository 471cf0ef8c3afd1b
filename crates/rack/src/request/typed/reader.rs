//! The deserializer of one value.

use serde::de::{Deserializer, Error as _, Visitor};

use super::error::ParamError;
use super::members::{Entries, Items, Variant};
use super::{Field, Struct};
use crate::request::params::{EMPTY, Value};
use crate::request::{Param, Params, Upload, excerpt};

#[derive(Clone, Copy)]
pub(in crate::request) enum Node<'de> {
    /// A field that was not sent.
    Absent,
    Null,
    Text(&'de str),
    File(&'de Upload),
    List(&'de [Param]),
    Map(&'de Params),
    Repeated(&'de [Param]),
    /// A list that is not part of a tree.
    #[cfg_attr(not(feature = "router"), allow(dead_code))]
    Texts(&'de [&'de str]),
}

impl<'de> From<&'de Param> for Node<'de> {
    #[inline]
    fn from(param: &'de Param) -> Self {
        match &param.0 {
            Value::Null => Self::Null,
            Value::Text(text) => Self::Text(text),
            Value::File(upload) => Self::File(upload),
            Value::List(items) => Self::List(items),
            Value::Map(params) => Self::Map(params),
            Value::Repeated(values) => Self::Repeated(values),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Reader<'de, 'a> {
    pub(super) node: Node<'de>,
    pub(super) required: &'a [Field],
}

pub(super) type Read<T> = Result<T, ParamError>;

impl<'de> Reader<'de, '_> {
    #[inline]
    pub(super) fn at(self, node: impl Into<Node<'de>>) -> Self {
        Self { node: node.into(), ..self }
    }

    /// Where one value is wanted, the last of a repeated name counts.
    #[inline]
    fn single(self) -> Node<'de> {
        match self.node {
            Node::Repeated([.., last]) => last.into(),
            node => node,
        }
    }

    #[inline]
    fn text(self) -> Option<&'de str> {
        match self.single() {
            Node::Text(text) => Some(text),
            Node::Null => Some(""),
            _ => None,
        }
    }

    #[cold]
    fn expected(self, wanted: &str) -> ParamError {
        let got = match self.single() {
            Node::Absent => return ParamError::missing(),
            Node::Null => "no value".into(),
            Node::Text(text) => excerpt(text),
            Node::File(_) => "a file".into(),
            Node::List(_) | Node::Repeated(_) | Node::Texts(_) => "a list".into(),
            Node::Map(_) => "a map".into(),
        };
        ParamError::custom(format!("expected {wanted}, got {got}"))
    }

    fn entries<V: Visitor<'de>>(self, owner: Option<Struct>, visitor: V) -> Read<V::Value> {
        let params = match self.single() {
            Node::Map(params) => params,
            Node::Absent | Node::Null | Node::Text("") => &EMPTY,
            _ => return Err(self.expected("nested parameters")),
        };
        visitor.visit_map(Entries::new(self, params, owner))
    }

    /// Visits a list, which may have at most `most` items.
    fn items<V: Visitor<'de>>(self, most: usize, visitor: V) -> Read<V::Value> {
        let items = match self.node {
            Node::Absent | Node::Null | Node::Text("") => Vec::new(),
            Node::List(items) | Node::Repeated(items) => {
                return Items::visit(self, items.iter().map(Node::from).enumerate(), most, visitor);
            }
            Node::Texts(texts) => {
                let items = texts.iter().copied().map(Node::Text);
                return Items::visit(self, items.enumerate(), most, visitor);
            }
            Node::Map(params) => {
                let numbered =
                    params.iter().map(|(key, item)| Some((key.parse().ok()?, item.into())));
                let mut items: Vec<(usize, Node<'de>)> =
                    numbered.collect::<Option<_>>().ok_or_else(|| self.expected("a list"))?;
                items.sort_by_key(|(position, _)| *position);
                items
            }
            only => vec![(0, only)],
        };
        Items::visit(self, items.into_iter(), most, visitor)
    }
}

macro_rules! integers {
    ($($method:ident $visit:ident $type:ty),*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
            let read = |text: &str| text.parse().or_else(|_| text.trim_ascii().parse()).ok();
            let number = self.text().and_then(read);
            let wanted = || format!("a whole number from {} to {}", <$type>::MIN, <$type>::MAX);
            visitor.$visit(number.ok_or_else(|| self.expected(&wanted()))?)
        }
    )*};
}

macro_rules! floats {
    ($($method:ident $visit:ident $type:ty),*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
            let number = self.text().and_then(|text| text.trim_ascii().parse::<$type>().ok());
            let finite = number.filter(|number| number.is_finite());
            visitor.$visit(finite.ok_or_else(|| self.expected("a number"))?)
        }
    )*};
}

macro_rules! texts {
    ($($method:ident),*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
            visitor.visit_borrowed_str(self.text().ok_or_else(|| self.expected("text"))?)
        }
    )*};
}

impl<'de> Deserializer<'de> for Reader<'de, '_> {
    type Error = ParamError;

    integers! {
        deserialize_i8 visit_i8 i8, deserialize_i16 visit_i16 i16, deserialize_i32 visit_i32 i32,
        deserialize_i64 visit_i64 i64, deserialize_i128 visit_i128 i128,
        deserialize_u8 visit_u8 u8, deserialize_u16 visit_u16 u16, deserialize_u32 visit_u32 u32,
        deserialize_u64 visit_u64 u64, deserialize_u128 visit_u128 u128
    }
    floats!(deserialize_f32 visit_f32 f32, deserialize_f64 visit_f64 f64);
    texts! {
        deserialize_char, deserialize_str, deserialize_string, deserialize_bytes,
        deserialize_byte_buf, deserialize_identifier
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        match self.single() {
            Node::Null => visitor.visit_unit(),
            Node::List(_) | Node::Texts(_) => self.deserialize_seq(visitor),
            Node::Map(_) => self.deserialize_map(visitor),
            _ => self.deserialize_str(visitor),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        let among = |text: &str, words: &[&str]| words.iter().any(|w| text.eq_ignore_ascii_case(w));
        visitor.visit_bool(match self.single() {
            Node::Null => true,
            Node::Absent => false,
            Node::Text(text) if among(text, &["true", "on", "1", "yes"]) => true,
            Node::Text(text) if among(text, &["false", "off", "0", "no", ""]) => false,
            _ => return Err(self.expected("true or false")),
        })
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        match self.single() {
            Node::Absent | Node::Null | Node::Text("") => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_unit<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        visitor.visit_unit()
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Read<V::Value> {
        visitor.visit_unit()
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        visitor.visit_unit()
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, name: &str, visitor: V) -> Read<V::Value> {
        match self.single() {
            _ if name != Upload::SERDE_NAME => visitor.visit_newtype_struct(self),
            Node::File(upload) => upload.hand_to(visitor),
            _ => Err(self.expected("a file, from a form with enctype=\"multipart/form-data\"")),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        self.items(usize::MAX, visitor)
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, length: usize, visitor: V) -> Read<V::Value> {
        self.items(length, visitor)
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &str,
        length: usize,
        visitor: V,
    ) -> Read<V::Value> {
        self.items(length, visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        self.entries(None, visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Read<V::Value> {
        let owner = (name, fields);
        self.entries(Some(owner), visitor).map_err(|error| error.in_struct(owner))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Read<V::Value> {
        let (name, data) = match self.single() {
            Node::Text(name) => (name, Node::Absent),
            Node::Map(params) if let [(name, data)] = &params.entries[..] => (&**name, data.into()),
            _ => return Err(self.expected(&format!("one of {}", variants.join(", ")))),
        };
        visitor.visit_enum(Variant { name, data: self.at(data) })
    }
}
