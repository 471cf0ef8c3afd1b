//! Patterns for paths, spelled as in rack-cors.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;
use rack::Env;
use regex::Regex;
use serde::Deserialize;

use crate::options::List;

/// A path in which `*` stands for anything and `:name` for one segment. `/api/*` covers `/api` too.
#[derive(Clone, Debug)]
pub(super) struct PathPattern {
    text: String,
    /// `None` covers every request.
    regex: Option<Regex>,
}

impl PathPattern {
    pub(super) fn new(text: String) -> Result<Self, String> {
        if text == "*" || text == "/*" {
            return Ok(Self { text, regex: None });
        }
        if !text.starts_with(['/', '*']) {
            return Err(format!("expected a path such as \"/api/*\", but got {text:?}"));
        }
        let (stem, tail) = text.strip_suffix("/*").map_or((&*text, ""), |stem| (stem, "(/.*)?"));
        let segments = stem.split('/').map(|segment| match segment.starts_with(':') {
            true => "[^/]+".into(),
            false => regex::escape(segment).replace(r"\*", ".*"),
        });
        let source = format!("(?s)^{}{tail}$", segments.collect::<Vec<_>>().join("/"));
        Ok(Self { regex: Some(Regex::new(&source).map_err(|error| error.to_string())?), text })
    }

    /// Whether the pattern covers the path info. A path with `..` might lead anywhere, so only `*`
    /// covers it.
    pub(super) fn covers(&self, env: &Env) -> bool {
        let Some(regex) = &self.regex else { return true };
        let path = match env.path_info() {
            "" => Cow::Borrowed("/"),
            path => percent_decode_str(path).decode_utf8_lossy(),
        };
        regex.is_match(&path) && !path.split(['/', '\\', ';']).any(|segment| segment == "..")
    }
}

/// Any number of [`PathPattern`]s.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(try_from = "List")]
pub(super) struct Paths(Vec<PathPattern>);

impl Paths {
    /// For setters, whose patterns are written in the program.
    #[track_caller]
    pub(super) fn add(&mut self, pattern: &str) {
        match PathPattern::new(pattern.into()) {
            Ok(pattern) => self.0.push(pattern),
            Err(problem) => panic!("{problem}"),
        }
    }

    /// The index of the first pattern that covers the request.
    pub(super) fn position(&self, env: &Env) -> Option<usize> {
        self.0.iter().position(|pattern| pattern.covers(env))
    }

    pub(super) fn cover(&self, env: &Env) -> bool {
        self.position(env).is_some()
    }

    pub(super) fn text(&self, index: usize) -> &str {
        &self.0[index].text
    }
}

impl TryFrom<List> for Paths {
    type Error = String;

    fn try_from(patterns: List) -> Result<Self, String> {
        Vec::from(patterns).into_iter().map(PathPattern::new).collect::<Result<_, _>>().map(Self)
    }
}
