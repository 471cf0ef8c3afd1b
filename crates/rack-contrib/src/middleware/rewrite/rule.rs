//! One rule, as it is written and as it is applied.

use rack::internal::{Edit, HeaderEdits, may_have_segment, setters};
use rack::{Env, HeaderName, HeaderValue, StatusCode};
use serde::Deserialize;

use super::location::{Location, scheme};
use super::matcher::{Compiled, Matcher, escape};
use super::template::Template;
use crate::ascii_regexp::Groups;

/// A rule of [`Rewrite`](crate::Rewrite).
///
/// `from` is matched against the path info, followed by `?` and the query if there is one. Both are
/// still percent-encoded. After a regexp, `$&` in `to` stands for the match, and `$1` and so on for
/// its groups. The query is kept only as far as those hold it.
///
/// | option | default | meaning |
/// |---|---|---|
/// | `host`, `method`, `scheme` | any | what the request must have too |
/// | `not` | none | what its path and query must not match |
/// | `headers` | none | headers to set on a redirect |
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[must_use]
pub struct RewriteRule {
    /// That of a redirect.
    #[serde(skip)]
    pub(super) status: Option<u16>,
    from: Matcher,
    to: String,
    host: Option<Matcher>,
    method: Option<Matcher>,
    scheme: Option<Matcher>,
    not: Option<Matcher>,
    headers: Option<HeaderEdits>,
}

impl RewriteRule {
    /// Passes the request on with the path info and the query of `to`. One that would get a `..`
    /// segment is a 400.
    pub fn rewrite(from: impl Into<Matcher>, to: impl Into<String>) -> Self {
        let (from, to) = (from.into(), to.into());
        let (host, method, scheme, not) = (None, None, None, None);
        Self { status: None, from, to, host, method, scheme, not, headers: None }
    }

    /// Answers with a 301, 302, 303, 307 or 308. The client is sent to the site that `to` names,
    /// or else stays on this one, whatever was captured.
    pub fn redirect(status: u16, from: impl Into<Matcher>, to: impl Into<String>) -> Self {
        Self { status: Some(status), ..Self::rewrite(from, to) }
    }

    setters! {
        /// Applies only to this host, which has no port. A regexp gets it in lower case.
        fn host(host: impl Into<Matcher>) => Some(host.into());

        /// Applies only to this method.
        fn method(method: impl Into<Matcher>) => Some(method.into());

        /// Applies only to this scheme.
        fn scheme(scheme: impl Into<Matcher>) => Some(scheme.into());

        /// Does not apply where this matches the path and query.
        fn not(not: impl Into<Matcher>) => Some(not.into());
    }

    /// Sets a header on the redirect.
    pub fn header(mut self, name: HeaderName, value: HeaderValue) -> Self {
        self.headers.get_or_insert_default().push(name, Edit::Set(value));
        self
    }
}

#[derive(Clone, Debug)]
pub(super) struct Rule {
    pub(super) from: Compiled,
    pub(super) action: Action,
    host: Option<Compiled>,
    method: Option<Compiled>,
    scheme: Option<Compiled>,
    not: Option<Compiled>,
}

#[derive(Clone, Debug)]
pub(super) enum Action {
    Rewrite(Template),
    Redirect { status: StatusCode, location: Location, headers: HeaderEdits },
}

impl Rule {
    /// `target` is the request's path info and query.
    pub(super) fn applies(&self, env: &Env, target: &str) -> bool {
        self.from.matches(target)
            && self.host.as_ref().is_none_or(|it| it.matches_name(&env.host().to_ascii_lowercase()))
            && self.method.as_ref().is_none_or(|it| it.matches_name(env.method().as_str()))
            && self.scheme.as_ref().is_none_or(|it| it.matches_name(env.scheme().as_str()))
            && self.not.as_ref().is_none_or(|it| !it.matches(target))
    }
}

impl TryFrom<RewriteRule> for Rule {
    type Error = String;

    fn try_from(rule: RewriteRule) -> Result<Self, String> {
        let from = rule.from.compile(Groups::Keep)?;
        let action = match rule.status {
            Some(code) => Action::Redirect {
                status: redirect_status(code)?,
                location: Location::new(Template::parse(&rule.to, from.group_count()))?,
                headers: rule.headers.unwrap_or_default(),
            },
            None if rule.headers.is_some() => {
                return Err("`headers` are for redirects; Rack::ResponseHeaders sets others".into());
            }
            None => Action::Rewrite(Template::parse(&escape(local(&rule.to)?), from.group_count())),
        };
        let compile = |it: Option<Matcher>| it.map(|it| it.compile(Groups::Drop)).transpose();
        Ok(Self {
            from,
            action,
            host: compile(rule.host)?,
            method: compile(rule.method)?,
            scheme: compile(rule.scheme)?,
            not: compile(rule.not)?,
        })
    }
}

fn redirect_status(code: u16) -> Result<StatusCode, String> {
    let status = StatusCode::from_u16(code).ok().filter(|_| matches!(code, 301..=303 | 307 | 308));
    status.ok_or_else(|| format!("expected the status 301, 302, 303, 307 or 308, not {code}"))
}

/// Checks the target of a rewrite.
fn local(to: &str) -> Result<&str, String> {
    if scheme(to).is_some() {
        return Err("a rewrite takes a path; for a URL, redirect or use Rack::Proxy".into());
    }
    if may_have_segment(to.split('?').next().unwrap_or_default(), "..") {
        return Err("the path of a rewrite cannot have a `..` segment".into());
    }
    Ok(to)
}
