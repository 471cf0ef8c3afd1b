use regex::Regex;
use serde::Deserialize;

use crate::options::or_panic;
use crate::path::name::{configured, is_within};
use crate::{Error, Result};

/// The files that a [`Static::header_rule`](crate::Static::header_rule) is for.
///
/// In a config file: `:all`, `:fonts`, a folder, a list of extensions, or a regexp.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Spelling")]
pub struct PathRule(Kind);

#[derive(Clone, Debug)]
enum Kind {
    Folder(String),
    /// Each with its dot.
    Extensions(Vec<String>),
    Regex(Regex),
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected :all, :fonts, a folder, a list of extensions or a regexp")]
enum Spelling {
    Word(String),
    Extensions(Vec<String>),
    Regexp { regexp: String },
}

impl PathRule {
    /// Every file.
    pub fn all() -> Self {
        Self::folder("/")
    }

    /// Web fonts: `ttf`, `otf`, `eot`, `woff`, `woff2` and `svg`.
    pub fn fonts() -> Self {
        Self::extensions(["ttf", "otf", "eot", "woff", "woff2", "svg"])
    }

    /// The files at or below `path`, by whole segments.
    ///
    /// # Panics
    ///
    /// If `path` leaves the root.
    #[track_caller]
    pub fn folder(path: &str) -> Self {
        or_panic(Self::try_folder(path))
    }

    /// Like [`folder`](Self::folder), for a path from outside the program.
    ///
    /// # Errors
    ///
    /// If `path` leaves the root.
    pub fn try_folder(path: &str) -> Result<Self> {
        Ok(Self(Kind::Folder(configured(path).map_err(Error::internal)?)))
    }

    /// The files with one of these extensions.
    pub fn extensions(extensions: impl IntoIterator<Item: AsRef<str>>) -> Self {
        let dotted = |extension: &str| format!(".{}", extension.trim_start_matches('.'));
        Self(Kind::Extensions(extensions.into_iter().map(|one| dotted(one.as_ref())).collect()))
    }

    /// The files whose decoded path, from its first `/`, has a match of `pattern`.
    ///
    /// # Errors
    ///
    /// If the `regex` crate does not accept the pattern.
    pub fn regex(pattern: &str) -> Result<Self> {
        Ok(Self(Kind::Regex(Regex::new(pattern)?)))
    }

    pub(super) fn matches(&self, name: &str) -> bool {
        match &self.0 {
            Kind::Folder(folder) => is_within(name, folder),
            Kind::Extensions(extensions) => extensions.iter().any(|end| name.ends_with(end)),
            Kind::Regex(regex) => regex.is_match(&format!("/{name}")),
        }
    }
}

impl TryFrom<Spelling> for PathRule {
    type Error = String;

    fn try_from(spelling: Spelling) -> Result<Self, String> {
        Ok(match spelling {
            Spelling::Word(word) if word == "all" => Self::all(),
            Spelling::Word(word) if word == "fonts" => Self::fonts(),
            Spelling::Word(folder) => Self(Kind::Folder(configured(&folder)?)),
            Spelling::Extensions(extensions) => Self::extensions(extensions),
            Spelling::Regexp { regexp } => Self::regex(&regexp).map_err(|why| why.to_string())?,
        })
    }
}
