//! The checker of the specification.
//!
//! Each rule stands beside its check, in `env`, `response`, `stream` or `hints`. `docs/spec.md`
//! repeats the rules word for word, and a test holds it to that.

mod env;
mod hints;
mod response;
mod stream;

use std::fmt;

use self::hints::Hints;
use self::response::{Answer, RequestFacts};
use crate::{App, Env, Error, Middleware, Response};

/// Checks what passes through it against the specification: the env on its way in, and the
/// response and its body on their way out.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::Lint::new());
/// ```
///
/// A breach is a 500 whose cause is a [`LintError`]. One that shows only while a stream is sent
/// breaks the stream off. The body keeps its kind and size.
///
/// No options. Place it just outside an app, or on both sides of a middleware, and inside
/// [`ShowExceptions`](crate::ShowExceptions). It is meant for development and tests.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize), serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct Lint {}

impl Lint {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self {}
    }

    /// The name and the text of every rule.
    pub fn rules() -> impl Iterator<Item = (&'static str, &'static str)> {
        let env = env::RULES.iter().map(Rule::words);
        let response = response::RULES.iter().map(Rule::words);
        let stream = stream::RULES.iter().map(Rule::words);
        env.chain(response).chain(stream).chain(hints::RULES.iter().map(Rule::words))
    }

    async fn checked(env: &mut Env, next: &impl App) -> Result<Response, Error> {
        check(env::RULES, env)?;
        let request = RequestFacts::of(env);
        let hints = Hints::watch(env);
        let (status, headers, body) = next.call(env).await;
        hints.map_or(Ok(()), |hints| hints.verdict(env))?;
        let answer = Answer { request, status, headers, body };
        check(response::RULES, &answer)?;
        Ok(stream::watch(answer))
    }
}

impl Middleware for Lint {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        Self::checked(env, next).await.unwrap_or_else(|error| env.fail(error))
    }
}

/// A rule about a `T`.
struct Rule<T> {
    name: &'static str,
    text: &'static str,
    /// Says what was found, if that breaks the rule.
    breach: fn(&T) -> Option<String>,
}

impl<T> Rule<T> {
    fn words(&self) -> (&'static str, &'static str) {
        (self.name, self.text)
    }
}

fn check<T>(rules: &[Rule<T>], subject: &T) -> Result<(), LintError> {
    rules.iter().try_for_each(|rule| match (rule.breach)(subject) {
        Some(found) => Err(LintError { rule: rule.name, text: rule.text, found }),
        None => Ok(()),
    })
}

/// A breach of the specification, found by [`Lint`]. Get it with [`Error::downcast_ref`].
#[derive(Clone, Debug)]
pub struct LintError {
    rule: &'static str,
    text: &'static str,
    found: String,
}

impl LintError {
    /// The name of the rule, as in [`Lint::rules`].
    pub fn rule(&self) -> &'static str {
        self.rule
    }
}

impl fmt::Display for LintError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, which breaks Lint's rule {}: {}", self.found, self.rule, self.text)
    }
}

impl std::error::Error for LintError {}
