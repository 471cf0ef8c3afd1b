//! Values that serde's data model cannot express: apps and predicates.
//!
//! The type asks for a newtype of a reserved name. The deserializer answers by leaving the value
//! in a thread-local slot, from which the visitor takes it at once.

use std::any::Any;
use std::cell::Cell;
use std::fmt;
use std::marker::PhantomData;

use rack::{App, BoxApp, Env, Response};
use serde::de::{self, Deserialize, Deserializer, Unexpected, Visitor};

use super::{Kind, Predicate, Value};
use crate::language::problem::{Problem, Result};

pub(super) const NAME: &str = "$rackup::opaque";

thread_local! {
    static SLOT: Cell<Option<Box<dyn Any>>> = const { Cell::new(None) };
}

/// An app that a config gives as an argument, as in `Rack::Cascade.new([a, b])`.
///
/// Use it as a field of the options for [`Rackup::app_with`](crate::Rackup::app_with) and the like,
/// but not behind `#[serde(flatten)]` or `#[serde(untagged)]`.
#[derive(Clone, Debug)]
pub struct AppArg(BoxApp);

impl App for AppArg {
    fn call(&self, env: &mut Env) -> impl Future<Output = Response> + Send {
        self.0.call(env)
    }

    fn boxed(self) -> BoxApp {
        self.0
    }
}

impl<'de> Deserialize<'de> for AppArg {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        receive(deserializer, "an app").map(Self)
    }
}

impl<'de> Deserialize<'de> for Predicate {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        receive(deserializer, "a block that tests `|user, password|`")
    }
}

pub(super) fn send<'de, V: Visitor<'de>>(value: &Value, visitor: V) -> Result<V::Value> {
    SLOT.set(match &value.kind {
        Kind::App(app) => app.built.get().map(|app| Box::new(app.clone()) as _),
        Kind::Test(test) => Some(Box::new(Predicate(test.clone()))),
        _ => None,
    });
    let expected = (&visitor as &dyn de::Expected).to_string();
    visitor.visit_unit().map_err(|_: Problem| value.wrong_type(&expected))
}

fn receive<'de, T: 'static, D: Deserializer<'de>>(
    deserializer: D,
    expected: &'static str,
) -> Result<T, D::Error> {
    deserializer.deserialize_newtype_struct(NAME, Receiver(expected, PhantomData))
}

struct Receiver<T>(&'static str, PhantomData<T>);

impl<T: 'static> Visitor<'_> for Receiver<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }

    fn visit_unit<E: de::Error>(self) -> Result<T, E> {
        let value = SLOT.take().and_then(|value| value.downcast().ok());
        value.map(|value| *value).ok_or_else(|| E::invalid_type(Unexpected::Unit, &self))
    }
}
