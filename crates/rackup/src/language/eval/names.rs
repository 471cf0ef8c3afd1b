//! The names that a config may use.

use crate::language::problem::{Problem, WRITE_RUST};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    App,
    Middleware,
}

/// Names that configs for Ruby often hold, and what to do in their place.
const REPLACED: [(&str, &str); 4] = [
    ("Chunked", "remove it: the handler frames each response"),
    ("Logger", "give `$stdout`, `$stderr` or a path in its place"),
    ("Reloader", "remove it, and start rackup with `--watch`"),
    ("SecureRandom", "keep a secret in a variable, and read it with `ENV.fetch(\"NAME\")`"),
];

pub(crate) struct Names(pub(crate) Vec<(String, Role)>);

impl Names {
    /// The name as it is registered. `Rack::` is optional on both sides, and an exact match wins.
    pub(super) fn find(&self, name: &str, role: Role) -> Option<&str> {
        let names = || self.of(role);
        names()
            .find(|known| *known == name)
            .or_else(|| names().find(|known| unprefixed(known) == unprefixed(name)))
    }

    pub(super) fn of(&self, role: Role) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(_, other)| *other == role).map(|(name, _)| name.as_str())
    }

    /// The problem for a `name` that is not registered in `role`. `others` are further names to
    /// suggest.
    pub(super) fn unknown<'a>(
        &'a self,
        name: &str,
        role: Role,
        others: impl IntoIterator<Item = &'a str>,
    ) -> Problem {
        let (kind, other_role, mistake, help) = match role {
            Role::App => ("name", Role::Middleware, "middleware, not an app", "`use`"),
            Role::Middleware => ("middleware", Role::App, "an app, not middleware", "`run`"),
        };
        if let Some(name) = self.find(name, other_role) {
            return Problem::new(format!("{name} is {mistake}")).help(format!("give it to {help}"));
        }
        if let Some(help) = replacement(name) {
            return Problem::new(format!("unknown {kind} `{name}`")).help(help);
        }
        Problem::unknown(kind, name, self.of(role).chain(others))
            .help(format!("see `--list` for the names; {WRITE_RUST}"))
    }
}

pub(super) fn replacement(name: &str) -> Option<&'static str> {
    REPLACED.iter().find(|(known, _)| *known == unprefixed(name)).map(|(_, help)| *help)
}

fn unprefixed(name: &str) -> &str {
    name.strip_prefix("Rack::").unwrap_or(name)
}
