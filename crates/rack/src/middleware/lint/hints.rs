//! The rules for early hints.

use std::sync::{Arc, OnceLock};

use http::header::{CONTENT_LENGTH, CONTENT_TYPE};

use super::response::is_reserved;
use super::{Rule, check};
use crate::handler::Connection;
use crate::{Env, Error, HeaderMap};

pub(super) const RULES: &[Rule<HeaderMap>] = &[Rule {
    name: "early-hints",
    text: "Early hints hold only headers that a 1xx response may have.",
    breach: |headers| {
        let mut names = headers.keys();
        let name =
            names.find(|&name| is_reserved(name) || name == CONTENT_TYPE || name == CONTENT_LENGTH);
        Some(format!("early hints have a {} header", name?))
    },
}];

/// Stands between the app and the handler's early hints, and holds back those that break a rule.
pub(super) struct Hints {
    real: Arc<Connection>,
    breach: Arc<OnceLock<Error>>,
}

impl Hints {
    pub(super) fn watch(env: &mut Env) -> Option<Self> {
        let real = env.connection().clone();
        let send = real.early_hints.clone()?;
        let breach = Arc::new(OnceLock::new());
        let noted = breach.clone();
        let watched =
            Connection::clone(&real).early_hints(move |headers| match check(RULES, headers) {
                Ok(()) => send(headers),
                Err(error) => drop(noted.set(error.into())),
            });
        Some(Self { real: env.replace_connection(watched.into()), breach })
    }

    pub(super) fn verdict(self, env: &mut Env) -> Result<(), Error> {
        env.replace_connection(self.real);
        self.breach.get().cloned().map_or(Ok(()), Err)
    }
}
