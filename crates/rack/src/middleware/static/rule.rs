use regex::Regex;
use regex_syntax::ast::parse::Parser;
use regex_syntax::ast::{self, Ast, ClassPerl, ClassPerlKind, ClassSetItem, Visitor};
use serde::Deserialize;

use crate::options::or_panic;
use crate::path::name::{configured, is_within};
use crate::{Error, Result};

/// The files that a [`Static::header_rule`](crate::Static::header_rule) is for.
///
/// In a config file: `:all`, `:fonts`, a folder, a list of extensions, or a regexp, in which
/// `\w`, `\d` and `\s` are ASCII, as in Ruby.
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
            Spelling::Regexp { regexp } => {
                let tree = Parser::new().parse(&regexp).map_err(|why| why.to_string())?;
                let rewrite = AsciiClasses { source: &regexp, copied: 0, text: String::new() };
                Self::regex(&ast::visit(&tree, rewrite)?).map_err(|why| why.to_string())?
            }
        })
    }
}

/// Rewrites `\w`, `\d` and `\s` as ASCII classes. Unicode's are large once they are compiled.
struct AsciiClasses<'a> {
    source: &'a str,
    /// How much of `source` is in `text`.
    copied: usize,
    text: String,
}

impl AsciiClasses<'_> {
    fn replace(&mut self, class: &ClassPerl) {
        let name = match class.kind {
            ClassPerlKind::Digit => "digit",
            ClassPerlKind::Space => "space",
            ClassPerlKind::Word => "word",
        };
        let not = if class.negated { "^" } else { "" };
        let before = &self.source[self.copied..class.span.start.offset];
        self.text.extend([before, "[[:", not, name, ":]]"]);
        self.copied = class.span.end.offset;
    }
}

impl Visitor for AsciiClasses<'_> {
    type Output = String;
    type Err = String;

    fn visit_pre(&mut self, tree: &Ast) -> Result<(), String> {
        if let Ast::ClassPerl(class) = tree {
            self.replace(class);
        }
        Ok(())
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), String> {
        if let ClassSetItem::Perl(class) = item {
            self.replace(class);
        }
        Ok(())
    }

    fn finish(self) -> Result<String, String> {
        Ok(self.text + &self.source[self.copied..])
    }
}
