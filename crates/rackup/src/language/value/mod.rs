//! The values of the config language, and how they deserialize into Rust types.

mod access;
mod de;
mod error;
mod invocation;
mod opaque;
mod predicate;

use std::cell::OnceCell;
use std::rc::Rc;

use rack::BoxApp;

pub(crate) use self::invocation::Invocation;
pub use self::opaque::AppArg;
pub use self::predicate::Predicate;
pub(crate) use self::predicate::Test;
use crate::language::problem::{Problem, Result, Span};

#[derive(Clone)]
pub(crate) struct Value {
    pub(crate) kind: Kind,
    pub(crate) span: Span,
}

#[derive(Clone)]
pub(crate) enum Kind {
    Nil,
    Bool(bool),
    Int(i64),
    Float(f64),
    /// Bytes, as in Ruby: a body need not be text.
    String(Vec<u8>),
    Symbol(String),
    /// In the syntax of the `regex` crate, flags included.
    Regexp(String),
    Array(Vec<Value>),
    Hash(Vec<(Value, Value)>),
    /// A file or a standard stream, by its path. Nothing is open yet.
    File {
        path: String,
        writable: bool,
    },
    App(AppHandle),
    /// The statements in the block of a `use`.
    Settings(Vec<Invocation>),
    /// A condition on the parameters of a `|user, password|` block.
    Test(Test),
    /// One of those parameters, by position.
    Credential(usize),
    /// The parameter of any other block, by the depth of that block.
    Parameter(usize),
    /// Text from the command line, which becomes whatever type is asked for.
    Flag(String),
}

/// An app as a value. What the app consists of is kept in the plan.
#[derive(Clone)]
pub(crate) struct AppHandle {
    /// The app's position among the plan's apps.
    pub(crate) index: usize,
    /// Set when the registry builds the app, and shared by all copies of the handle. So an app is
    /// built once, however often it is mounted, and can be deserialized as an [`AppArg`].
    pub(crate) built: Rc<OnceCell<BoxApp>>,
}

impl Kind {
    pub(crate) fn at(self, span: Span) -> Value {
        Value { kind: self, span }
    }

    pub(crate) fn string(text: impl Into<String>) -> Self {
        Self::String(text.into().into_bytes())
    }
}

impl Value {
    /// What the value is. Messages never quote it, since it may be a secret from `ENV`.
    pub(crate) fn describe(&self) -> &'static str {
        match self.kind {
            Kind::Nil => "nil",
            Kind::Bool(_) => "a boolean",
            Kind::Int(_) => "an integer",
            Kind::Float(_) => "a decimal number",
            Kind::String(_) | Kind::Flag(_) => "a string",
            Kind::Symbol(_) => "a symbol",
            Kind::Regexp(_) => "a regexp",
            Kind::Array(_) => "an array",
            Kind::Hash(_) => "a hash",
            Kind::File { .. } => "a file",
            Kind::App(_) => "an app",
            Kind::Settings(_) => "a block of settings",
            Kind::Test(_) => "a test of `|user, password|`",
            Kind::Credential(_) | Kind::Parameter(_) => "a parameter of the block",
        }
    }

    pub(crate) fn wrong_type(&self, expected: &str) -> Problem {
        Problem::new(format!("expected {expected}, found {}", self.describe())).at(self.span)
    }

    /// A string or a symbol.
    pub(crate) fn text(&self) -> Result<&str> {
        match &self.kind {
            Kind::String(bytes) => str::from_utf8(bytes)
                .map_err(|_| Problem::new("this string is not valid UTF-8").at(self.span)),
            Kind::Symbol(text) => Ok(text),
            _ => Err(self.wrong_type("a string")),
        }
    }

    /// Calls `visit` with this value and each one within it, and how deep that lies.
    pub(crate) fn walk<'a>(&'a self, depth: usize, visit: &mut impl FnMut(&'a Self, usize)) {
        visit(self, depth);
        let mut enter = |value: &'a Self| value.walk(depth + 1, visit);
        match &self.kind {
            Kind::Array(items) => items.iter().for_each(enter),
            Kind::Hash(pairs) => pairs.iter().flat_map(|(a, b)| [a, b]).for_each(enter),
            Kind::Settings(all) => all.iter().flat_map(Invocation::values).for_each(&mut enter),
            _ => {}
        }
    }

    /// About how many bytes the value takes, and how deep it is nested.
    pub(crate) fn measure(&self) -> (usize, usize) {
        let mut bytes = 0;
        let mut deepest = 0;
        self.walk(0, &mut |value, depth| {
            let (own, below) = match &value.kind {
                Kind::String(text) => (text.len(), 0),
                Kind::Symbol(text) | Kind::Regexp(text) | Kind::File { path: text, .. } => {
                    (text.len(), 0)
                }
                Kind::Test(test) => test.measure(),
                _ => (0, 0),
            };
            bytes += size_of::<Self>() + own;
            deepest = deepest.max(depth + below);
        });
        (bytes, deepest)
    }
}
