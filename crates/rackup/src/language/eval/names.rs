//! The names that a config may use.

use super::Evaluator;
use crate::language::problem::{MOUNT_RUBY, Problem};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    App,
    Middleware,
}

/// Names that configs for Ruby often hold, and what does their job natively. One that ends in `::`
/// stands for all the names in it.
const REPLACED: [(&[&str], &str); 15] = [
    (&["ActionDispatch::RemoteIp"], "`Rack::TrustedProxies` does this natively"),
    (&["ActionDispatch::RequestId"], "`Rack::RequestId` does this natively"),
    (&["ActionDispatch::Static", "GzipStatic", "Zippy"], "`Rack::Static` does this natively"),
    (&["Attack", "Ratelimit", "Throttle::"], "`Rack::Throttle` limits requests natively"),
    (&["Brotli"], "`Rack::Deflater` does this natively"),
    (&["Chunked"], "remove it: the handler frames each response"),
    (&["File"], "`Rack::Files` serves files natively"),
    (&["Logger"], "give `$stdout`, `$stderr` or a path in its place"),
    (&["Prometheus::Middleware::"], "`Rack::Metrics` does this natively"),
    (
        &["Protection", "Protection::"],
        "`Rack::Csrf` refuses forged requests natively, and `Rack::ResponseHeaders` sets headers",
    ),
    (&["Reloader"], "remove it, and start rackup with `--watch`"),
    (&["ReverseProxy", "StreamingProxy::"], "`Rack::Proxy` does this natively"),
    (&["SecureRandom"], "keep a secret in a variable, and read it with `ENV.fetch(\"NAME\")`"),
    (
        &["Session::Dalli", "Session::Memcache", "Session::Moneta"],
        "`Rack::Session::Redis` keeps sessions on a server natively",
    ),
    (&["SslEnforcer", "ActionDispatch::SSL"], "`Rack::SSL` does this natively"),
];

pub(crate) struct Names {
    pub(crate) all: Vec<(String, Role)>,
    /// The bundled middleware whose block is read as rack-rewrite's, unless it was replaced.
    pub(crate) rewrite: Option<&'static str>,
}

impl Names {
    /// The name as it is registered. `Rack::` is optional on both sides, and an exact match wins.
    pub(crate) fn find(&self, name: &str, role: Role) -> Option<&str> {
        let names = || self.of(role);
        names()
            .find(|known| *known == name)
            .or_else(|| names().find(|known| unprefixed(known) == unprefixed(name)))
    }

    fn of(&self, role: Role) -> impl Iterator<Item = &str> {
        self.all.iter().filter(move |(_, other)| *other == role).map(|(name, _)| name.as_str())
    }
}

impl Evaluator<'_> {
    /// The problem for a constant that is not registered in `role`.
    pub(super) fn unknown_constant(&self, name: &str, role: Role) -> Problem {
        let (kind, other_role, mistake, help) = match role {
            Role::App => ("name", Role::Middleware, "middleware, not an app", "`use`"),
            Role::Middleware => ("middleware", Role::App, "an app, not middleware", "`run`"),
        };
        if let Some(known) = self.names.find(name, other_role) {
            // A library may have a `Metrics` of its own, but hardly a `Rack::Metrics`.
            let problem = Problem::new(format!("{known} is {mistake}"));
            let may_be_another = self.has_libraries && known != name;
            return problem.help(format!("give it to {help}")).for_ruby_if(may_be_another);
        }
        if let Some(help) = replacement(name) {
            return Problem::new(format!("unknown {kind} `{name}`")).help(help).for_ruby();
        }
        let values = self.constants.keys().map(String::as_str).chain(["ENV"]);
        self.unknown(kind, name, self.names.of(role).chain(values.filter(|_| role == Role::App)))
            .help(format!("see `--list` for the native names; {MOUNT_RUBY}"))
    }

    pub(super) fn unknown_global(&self, name: &str) -> Problem {
        self.unknown("variable", name, ["$stdout", "$stderr"]).help(match name {
            "$:" | "$LOAD_PATH" => "a native config loads no Ruby, and needs no load path",
            _ => "the only global variables are `$stdout` and `$stderr`",
        })
    }

    /// A name that is none of `known`. Ruby may have it, unless it is near one of them and no
    /// library could have defined it: then it is a typo.
    pub(super) fn unknown<'a>(
        &self,
        kind: &str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Problem {
        let problem = Problem::unknown(kind, name, known);
        let is_typo = problem.help.is_some() && !self.has_libraries;
        problem.for_ruby_if(!is_typo)
    }
}

pub(super) fn replacement(name: &str) -> Option<&'static str> {
    let name = unprefixed(name);
    let covers =
        |known: &&str| *known == name || (known.ends_with("::") && name.starts_with(known));
    REPLACED.iter().find(|(names, _)| names.iter().any(covers)).map(|(_, help)| *help)
}

pub(crate) fn unprefixed(name: &str) -> &str {
    name.strip_prefix("Rack::").unwrap_or(name)
}
