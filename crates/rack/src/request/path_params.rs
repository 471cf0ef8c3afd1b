//! The parameters of a route as a user's serde type.

use std::fmt;

use serde::de::{self, DeserializeOwned, Deserializer, Visitor};

use super::typed::{Node, read_as};
use super::{Param, Params};
use crate::{Env, Error, MatchedRoute, Result};

impl Env {
    /// What the route's `:name` and `*name` matched, decoded: one as a number or text, several as a
    /// tuple in their order, or any of them as a struct by their names.
    ///
    /// ```
    /// async fn comment(env: &mut rack::Env) -> rack::Result<String> {
    ///     let (post, id): (String, u32) = env.path_params()?;
    ///     Ok(format!("Comment {id} on {post}"))
    /// }
    ///
    /// let routes = rack::Router::new().get("/posts/:post/comments/:id", comment);
    /// ```
    ///
    /// Text may be `..` or hold a `/`, so it is no safe file name.
    ///
    /// # Errors
    ///
    /// A 400 that names a parameter that does not fit. A 500 if no [`Router`](crate::Router) is
    /// outside the caller, or if the route does not have the parameters that the type takes.
    #[track_caller]
    pub fn path_params<T: DeserializeOwned>(&self) -> Result<T> {
        let Some(route) = MatchedRoute::of(self) else {
            return Err(Error::internal("`path_params` works only in a route of a Router"));
        };
        deserialize(route)
    }
}

#[track_caller]
fn deserialize<T: DeserializeOwned>(route: &MatchedRoute) -> Result<T> {
    let names = route.names();
    let read = match T::deserialize(Probe).err().unwrap_or(Shape::One) {
        Shape::Named => {
            let entries = route.with_values(|values| {
                names.iter().map(Into::into).zip(values.iter().copied().map(Param::text)).collect()
            });
            // The client chooses the values only, so a name that is missing is the program's mistake.
            return read_as(Node::Map(&Params::with_entries(entries))).map_err(|error| {
                if error.is_missing() {
                    Error::internal(error).context(format!("the route has only {names:?}"))
                } else {
                    Error::bad_request(error)
                }
            });
        }
        Shape::One if names.len() == 1 => {
            route.with_values(|only| read_as(Node::Text(only[0]))).map_err(|error| error.within(0))
        }
        Shape::Ordered(count) if count.is_none_or(|count| count == names.len()) => {
            route.with_values(|values| read_as(Node::Texts(values)))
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
