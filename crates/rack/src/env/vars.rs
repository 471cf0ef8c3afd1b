//! The env under Rack's CGI names.

use std::borrow::Cow;
use std::collections::BTreeMap;

use http::header::{CONTENT_LENGTH, CONTENT_TYPE, COOKIE};

use crate::{Env, HeaderName};

/// The names that are views of the typed env, besides `HTTP_*`.
pub(crate) const DERIVED: [&str; 11] = [
    "CONTENT_LENGTH",
    "CONTENT_TYPE",
    "PATH_INFO",
    "QUERY_STRING",
    "REMOTE_ADDR",
    "REQUEST_METHOD",
    "SCRIPT_NAME",
    "SERVER_NAME",
    "SERVER_PORT",
    "SERVER_PROTOCOL",
    "rack.url_scheme",
];

impl Env {
    /// A value by its name in Rack's env, such as `PATH_INFO` or `HTTP_HOST`, or one given to
    /// [`set_var`](Self::set_var).
    ///
    /// Headers with `_` in their name are left out, since they could pose as others.
    pub fn var(&self, name: &str) -> Option<Cow<'_, str>> {
        self.derived_var(name).or_else(|| self.own_var(name).map(Cow::Borrowed))
    }

    /// Every name that [`var`](Self::var) knows, with its value.
    pub fn vars(&self) -> BTreeMap<String, String> {
        let own = self.own_vars().map(|(name, _)| name.clone());
        let headers = self
            .headers()
            .keys()
            .map(|name| format!("HTTP_{}", name.as_str().to_ascii_uppercase().replace('-', "_")));
        let names = DERIVED.map(String::from).into_iter().chain(own).chain(headers);
        names.filter_map(|name| Some((name.clone(), self.var(&name)?.into_owned()))).collect()
    }

    /// Stores text under a name, for settings that come from a config file or a CGI server. It
    /// does not change the request: `PATH_INFO` and the like have setters of their own.
    pub fn set_var(&mut self, name: impl Into<String>, value: impl Into<String>) {
        let vars = &mut self.0.extras.get_or_insert_default().vars;
        let name = name.into();
        vars.retain(|(other, _)| *other != name);
        vars.push((name, value.into()));
    }

    /// The authenticated user: `REMOTE_USER`.
    pub fn remote_user(&self) -> Option<&str> {
        self.own_var("REMOTE_USER")
    }

    /// Records the authenticated user, for inner layers and the log.
    pub fn set_remote_user(&mut self, user: impl Into<String>) {
        self.set_var("REMOTE_USER", user);
    }

    /// What was given to [`set_var`](Self::set_var).
    pub(crate) fn own_vars(&self) -> impl Iterator<Item = &(String, String)> {
        self.0.extras.iter().flat_map(|extras| &extras.vars)
    }

    fn own_var(&self, name: &str) -> Option<&str> {
        let vars = &self.0.extras.as_ref()?.vars;
        vars.iter().find(|(other, _)| other == name).map(|(_, value)| value.as_str())
    }

    fn derived_var(&self, name: &str) -> Option<Cow<'_, str>> {
        Some(match name {
            "CONTENT_LENGTH" => self.joined(&CONTENT_LENGTH)?,
            "CONTENT_TYPE" => self.joined(&CONTENT_TYPE)?,
            "PATH_INFO" => self.path_info().into(),
            "QUERY_STRING" => self.query_string().into(),
            "REMOTE_ADDR" => self.peer().ip()?.to_string().into(),
            "REQUEST_METHOD" => self.method().as_str().into(),
            "SCRIPT_NAME" => self.script_name().into(),
            "SERVER_NAME" => self.server_name().into(),
            "SERVER_PORT" => self.server_port().to_string().into(),
            "SERVER_PROTOCOL" => self.protocol().into(),
            "rack.url_scheme" => self.url_scheme().as_str().into(),
            "HTTP_CONTENT_LENGTH" | "HTTP_CONTENT_TYPE" => return None,
            _ => self.joined(&name.strip_prefix("HTTP_")?.replace('_', "-").parse().ok()?)?,
        })
    }

    /// The version as it stands in a request line.
    pub(crate) fn protocol(&self) -> &'static str {
        match self.version() {
            http::Version::HTTP_09 => "HTTP/0.9",
            http::Version::HTTP_10 => "HTTP/1.0",
            http::Version::HTTP_2 => "HTTP/2",
            http::Version::HTTP_3 => "HTTP/3",
            _ => "HTTP/1.1",
        }
    }

    fn joined(&self, name: &HeaderName) -> Option<Cow<'_, str>> {
        let separator = if name == COOKIE { "; " } else { ", " };
        let values = self.headers().get_all(name).into_iter();
        values.map(|value| String::from_utf8_lossy(value.as_bytes())).reduce(|mut all, value| {
            all.to_mut().extend([separator, &value]);
            all
        })
    }
}

/// What was given to [`Env::set_var`], without the names that the typed env stands for.
pub fn added_vars(env: &Env) -> impl Iterator<Item = &(String, String)> {
    env.own_vars().filter(|(name, _)| !DERIVED.contains(&name.as_str()))
}

/// The version of HTTP as it stands in a request line.
pub fn protocol(env: &Env) -> &'static str {
    env.protocol()
}
